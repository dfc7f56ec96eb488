package replay

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/eventfile"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/service/ingest"
	"github.com/payhook-dev/payhook/internal/store"
)

// Importer stores events from an operator's files, which stand in for a signature.
type Importer struct {
	Replayer
	// Quiet tells the app only of changes in access.
	Quiet bool
	// before is what each record showed when the import first came to it.
	before map[billing.Key]string
}

// Importer returns an importer, which writes only if r does.
func (r Replayer) Importer() *Importer {
	return &Importer{Replayer: r, before: map[billing.Key]string{}}
}

// Import stores one event.
func (im *Importer) Import(ctx context.Context, p provider.Provider, body []byte) (Replayed, error) {
	// Such an event takes its id or time from its request, which a file has lost.
	// Imported, it could count twice, or override a later one.
	noID := func() string { return "" }
	e := p.Decode(body, im.settings.Rules, 0, noID)
	if e.ID == "" || e.At == 0 && e.Err == nil && e.Ignored == "" {
		undated := errors.New("an imported event needs an id and a time of its own: have the provider resend this one")
		return Replayed{Type: e.Type, Outcome: store.Failed, Detail: cmp.Or(e.Err, undated).Error()}, nil
	}
	arrival := ingest.Arrival{Provider: p, Body: body, ReceivedAt: im.records.Now(), Digest: noID}
	w := ingest.Prepare(arrival, im.settings, im.records.Now)
	w.Event.Imported, w.Event.Forward = true, false
	if im.Quiet {
		w.Hush()
	}

	before, err := im.shownBy(ctx, w.Patches)
	if err != nil {
		return Replayed{}, err
	}
	result, err := im.records.Store.Commit(ctx, w)
	if err != nil {
		return Replayed{}, err
	}
	r := report(w, result)
	r.Record = w.Event.Record
	switch {
	case r.Outcome == store.Stale && len(w.Patches) > 0:
		var stored billing.Record
		stored, err = im.records.Ledger().Record(ctx, w.Patches[0].Key)
		r.Detail = stored.WhyStale(w.Patches[0])
	case r.Outcome == store.Applied && strings.HasPrefix(e.ID, eventfile.ObjectEventPrefix):
		// An object often only confirms, under a later date, what was stored.
		var after []string
		if after, err = im.shownBy(ctx, w.Patches); slices.Equal(before, after) {
			r.Outcome = Unchanged
		}
	}
	return r, err
}

// shownBy returns what the records of the patches show now.
func (im *Importer) shownBy(ctx context.Context, patches []billing.Record) ([]string, error) {
	var all []string
	for _, patch := range patches {
		shown, _, err := im.shown(ctx, patch.Key)
		if err != nil {
			return nil, err
		}
		if _, met := im.before[patch.Key]; !met {
			im.before[patch.Key] = shown
		}
		all = append(all, shown)
	}
	return all, nil
}

// shown returns a record's view, in a form that can be compared and without the
// fields that every write changes. What a customer shows is its user.
func (im *Importer) shown(ctx context.Context, key billing.Key) (shown string, noUser bool, err error) {
	if key.Kind == billing.KindCustomer {
		customer, err := im.records.Ledger().Record(ctx, key)
		return customer.OwnUser().ID, false, err
	}
	view, err := im.records.Ledger().View(ctx, key)
	if err != nil || view == nil {
		return "", false, err
	}
	var fields map[string]json.RawMessage
	encoded, err := json.Marshal(view)
	if err = errors.Join(err, json.Unmarshal(encoded, &fields)); err != nil {
		return "", false, err
	}
	for _, name := range []string{"updated_at", "event_id", "version"} {
		delete(fields, name)
	}
	encoded, err = json.Marshal(fields)
	digest := sha256.Sum256(encoded)
	return string(digest[:]), view.Head().Unlinked(), err
}

// Effect is what a whole import did to the records that its events are about.
type Effect struct {
	// Changed is the records that are new, or show something new.
	Changed []billing.Key `json:"changed"`
	// NoUser is the records that have no user, changed or not.
	NoUser []billing.Key `json:"no_user"`
}

// Finish returns the import's effect, and sets NoUser in its results. That must
// wait for the end, as a later line may name the user of an earlier one.
func (im *Importer) Finish(ctx context.Context, results []Replayed) (Effect, error) {
	effect, unlinked := Effect{Changed: []billing.Key{}, NoUser: []billing.Key{}}, map[billing.Key]bool{}
	byName := func(a, b billing.Key) int { return cmp.Compare(a.String(), b.String()) }
	for i, key := range slices.SortedFunc(maps.Keys(im.before), byName) {
		im.records.Progress.Report("records checked", i, len(im.before))
		shown, noUser, err := im.shown(ctx, key)
		if err != nil {
			return effect, err
		}
		if shown != im.before[key] {
			effect.Changed = append(effect.Changed, key)
		}
		if noUser {
			effect.NoUser, unlinked[key] = append(effect.NoUser, key), true
		}
	}
	for i := range results {
		results[i].NoUser = unlinked[results[i].Record]
	}
	return effect, nil
}
