// Package replay runs stored or imported events through today's decoders and settings.
package replay

import (
	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/service/directory"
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
	records  directory.Directory
	settings settings.Settings
	commit   store.Committer
}

// New returns a replayer. In a dry run, it writes nothing.
func New(d directory.Directory, chosen settings.Settings, dryRun bool) Replayer {
	if dryRun {
		return Replayer{d, chosen, newRehearsal(d.Store)}
	}
	return Replayer{d, chosen, d.Store}
}

func report(w store.Write, result store.Result) Replayed {
	r := Replayed{Event: w.Event.Key(), Type: w.Event.Type, Outcome: ingest.Outcome(w, result)}
	if r.Outcome == store.Failed || r.Outcome == store.Ignored {
		r.Detail = history.Explain(*w.Event)
	}
	return r
}
