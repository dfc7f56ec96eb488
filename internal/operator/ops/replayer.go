package ops

import (
	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/ingest"
	"github.com/payhook-dev/payhook/internal/store"
)

// Replayed is what became of one event, or would in a dry run.
type Replayed struct {
	// Source is the file and line, for an imported event.
	Source  string        `json:"source,omitempty"`
	Event   string        `json:"event,omitempty"`
	Type    string        `json:"type,omitempty"`
	Outcome store.Outcome `json:"outcome"`
	Detail  string        `json:"detail,omitempty"`
	// Record is the record that an imported event is about.
	Record billing.Key `json:"record,omitzero"`
	// NoUser means that the record has no user once the import is over.
	NoUser bool `json:"no_user,omitempty"`
}

// Replayer runs events through today's decoders and settings. Merging a fact
// again changes nothing, so a replay is safe to repeat.
type Replayer struct {
	stack  *Stack
	commit store.Committer
}

// Replayer returns a replayer. In a dry run, it writes nothing.
func (s *Stack) Replayer(dryRun bool) Replayer {
	if dryRun {
		return Replayer{s, newRehearsal(s.Store)}
	}
	return Replayer{s, s.Store}
}

func report(w store.Write, result store.Result) Replayed {
	r := Replayed{Event: w.Event.Key(), Type: w.Event.Type, Outcome: ingest.Outcome(w, result)}
	if r.Outcome == store.Failed || r.Outcome == store.Ignored {
		r.Detail = Explain(*w.Event)
	}
	return r
}
