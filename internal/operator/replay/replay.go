// Package replay runs stored or imported events through today's decoders and settings.
package replay

import (
	"context"
	"fmt"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/service/ingest"
	"github.com/payhook-dev/payhook/internal/store"
)

// Unchanged is the outcome of replaying an event whose facts are already stored.
const Unchanged store.Outcome = "unchanged"

// Stored replays a stored event, named as for [history.Log.Event].
func (r Replayer) Stored(ctx context.Context, id string) (Replayed, error) {
	old, err := history.Log{Store: r.records.Store}.Event(ctx, id)
	if err != nil {
		return Replayed{}, err
	}
	if old.Provider == billing.Manual {
		return Replayed{Event: old.Key(), Type: old.Type, Outcome: Unchanged, Detail: "an operator made it"}, nil
	}
	p, known := providers.Named(old.Provider)
	if !known {
		return Replayed{}, fmt.Errorf("this release has no provider %q", old.Provider)
	}
	if old.Erased {
		return Replayed{Event: old.Key(), Type: old.Type, Outcome: Unchanged, Detail: "its body was erased"}, nil
	}
	settled, chosen := old.Outcome == store.Applied || old.Outcome == store.Stale, r.settings
	if settled {
		// Its record exists whatever the mode is now, and must learn which mode it is of.
		chosen.Rules.Mode = billing.ModeAny
	}
	w := ingest.Prepare(ingest.Arrival{
		Provider: p, Body: old.Body, SignedAt: old.SignedAt, ReceivedAt: old.ReceivedAt,
		Digest: func() string { return old.ID },
	}, chosen, r.records.Now)
	w.Replace, w.Started = true, r.records.Now()
	w.Event.ID, w.Event.ExpiresAt, w.Event.Forward = old.ID, old.ExpiresAt, old.Forward
	w.Event.Recovered, w.Event.Imported = old.Recovered, old.Imported
	if old.Quiet {
		w.Hush()
	}

	dismissed := old.Outcome == store.Ignored && old.Error != ""
	if (settled || dismissed) && len(w.Patches) == 0 {
		// Its facts stay in their records, or it is as unreadable as it was.
		return Replayed{Event: old.Key(), Type: old.Type, Outcome: Unchanged, Detail: history.Explain(*w.Event)}, nil
	}
	if old.Outcome == store.Applied {
		w.Event.Outcome = store.Applied
	}
	result, err := r.records.Store.Commit(ctx, w)
	if settled && !result.Changed {
		return Replayed{Event: old.Key(), Type: old.Type, Outcome: Unchanged}, err
	}
	return report(w, result), err
}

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
}

// New returns a replayer. In a dry run, it writes nothing.
func New(d directory.Directory, chosen settings.Settings, dryRun bool) Replayer {
	if dryRun {
		d.Store.Backend = &rehearsal{d.Store, billing.Set{}, map[string]bool{}}
	}
	return Replayer{d, chosen}
}

func report(w store.Write, result store.Result) Replayed {
	r := Replayed{Event: w.Event.Key(), Type: w.Event.Type, Outcome: ingest.Outcome(w, result)}
	if r.Outcome == store.Failed || r.Outcome == store.Ignored {
		r.Detail = history.Explain(*w.Event)
	}
	return r
}
