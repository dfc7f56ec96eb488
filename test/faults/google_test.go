//go:build unix

package faults

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// awaitGoogle returns once every purchase has been read and acknowledged.
func awaitGoogle(t *testing.T, s store.Store) {
	unsettled := func(r billing.Record) bool {
		p, is := googleplay.PurchaseOf(r)
		return is && !p.Settled()
	}
	testkit.Eventually(t, "the reads from Google", func() bool {
		time.Sleep(time.Second) // each look reads the whole table
		return !slices.ContainsFunc(testkit.Must(store.Collect(s.AllRecords(t.Context()))), unsettled)
	})
}

// checkGoogle finds every notification stored, and each subscription as Google last had it.
func (x *outcome) checkGoogle(s *server) {
	for id := range s.pushed.read() {
		if !x.acknowledged[store.Event{Provider: googleplay.Name, ID: id}.Key()] {
			x.Errorf("Google's %s was acknowledged and lost", id)
		}
	}
	checked := 0
	for _, story := range x.stories {
		for key, truth := range story.truth {
			if !strings.HasPrefix(key, "subscription/"+googleplay.Name) {
				continue
			}
			checked++
			want := body.M{"status": truth["status"], "active": truth["active"], "user_id": truth["user_id"]}
			if fault := testkit.Mismatch(want, modelled(x.clean, key)); fault != "" {
				x.Errorf("%s%s", key, fault)
			}
		}
	}
	x.Logf("%d of Google's subscriptions were compared with the truth", checked)
}
