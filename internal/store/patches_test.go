package store_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
)

// fact returns what one event says of a slot.
func fact(slot string, at billing.Time, tie int64, value string) billing.Facts {
	return billing.Facts{slot: {Rank: billing.Rank{At: at, Tie: tie}, Values: []string{value}}}
}

// A store may write without reading, or add to a tie in place. These are patches for which that could go wrong.
func patchesAsMerged(t *testing.T, s store.Store) {
	const plain, failed, purchase = `{"status":"pending"}`, `{"status":"failed"}`, `{"plan":"pro"}`
	both, u1, u2 := billing.Merge, fact("user", 1, 0, `{"user":"u1"}`), fact("user", 1, 0, `{"user":"u2"}`)
	state := func(value string) billing.Facts { return fact("state", 1, 0, value) }
	owned := both(state(plain), u1)
	for name, patches := range map[string][]billing.Facts{
		"the higher tie wins":       {owned, fact("state", 1, 2, failed), fact("state", 1, 1, plain)},
		"a purchase, in order":      {owned, fact("session", 2, 0, purchase), fact("state", 3, 0, failed)},
		"a purchase, by a tie":      {owned, state(purchase)},
		"a link that is taken back": {fact("link", 1, 0, `{"user":"u2"}`), fact("link", 2, 0, "{}")},
		"a user after a customer":   {state(`{"customer":"c"}`), u1, fact("state", 2, 0, `{"customer":"c"}`)},
		"a tie between users":       {u2, u1},
		"a tie that keeps one":      {fact("charge", 1, 0, plain), fact("charge", 1, 0, failed)},
		"a tie beside a new fact":   {owned, both(state(failed), fact("charge", 1, 0, plain))},
		"a tie beside a newer fact": {owned, both(state(failed), fact("user", 2, 0, `{"user":"u1"}`))},
		"a tie of two values":       {owned, both(state(failed), state(`{"status":"canceled"}`))},
		"a tie, and the same again": {owned, state(failed), state(failed)},
		"a large tie":               {owned, state(`{"currency":"` + strings.Repeat("x", 9000) + `"}`)},
	} {
		var want billing.Record
		key := billing.Key{Kind: billing.KindPayment, Provider: "p", ID: name}
		for i, facts := range patches {
			patch := billing.Record{Key: key, Facts: facts, EventID: fmt.Sprint("evt_", i)}
			w := store.Write{Patches: []billing.Record{patch}, Now: new(testkit.Clock).Now}
			var changed bool
			want, changed = want.Apply(w.Stamp(patch))
			equal(t, m{name: testkit.Must(s.Commit(t.Context(), w)).Changed}, m{name: changed})
		}
		absent := billing.Key{Kind: key.Kind, Provider: "p", ID: "absent"}
		equal(t, testkit.Must(s.Records(t.Context(), key, absent, key)),
			[]billing.Record{testkit.Must(store.Upgrade(want))})
		for _, owner := range []string{"user/u1", "user/u2"} {
			listed := func(all bool) bool {
				return slices.Contains(testkit.Must(s.Owned(t.Context(), all, owner)), key)
			}
			owns := want.Owner() == owner
			equal(t, m{name: []bool{listed(true), listed(false)}}, m{name: []bool{owns, owns && want.BearsOnAccess()}})
		}
	}
}
