package embedded_test

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/embedded"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// drain empties the feed, and returns what was on it.
func drain(t *testing.T, db *embedded.DB) (changes []store.Change) {
	testkit.OK(t, db.Drain(t.Context(), func(_ context.Context, batch []store.Change) (int, error) {
		changes = append(changes, batch...)
		return len(batch), nil
	}))
	return changes
}

func TestScrubRewritesDropsOrKeepsEachWaitingChange(t *testing.T) {
	db := testkit.NewEmbedded(t)
	testkit.Ingest(t, db, new(testkit.Clock), body.Membership(1, "active"), body.Membership(2, "active"),
		body.Membership(3, "active"))
	testkit.OK(t, db.Scrub(t.Context(), func(c *store.Change, now billing.Record) bool {
		if c.After.Version == now.Version {
			c.After.EventID = "edited"
		}
		return c.After.Version != 2
	}))
	testkit.Has(t, drain(t, db),
		[]body.M{{"after": body.M{"version": 1}}, {"after": body.M{"version": 3, "event_id": "edited"}}})
}

func TestWhatIsErasedLeavesNoTraceInTheFile(t *testing.T) {
	const word = "private"
	secret := strings.Repeat(word, 9000) // more pages than later writes use again
	announce := func(t *testing.T, db *embedded.DB, forgotten bool) {
		a := store.Access{Key: "k", UserID: secret, Version: 1, Revision: 1, Forgotten: forgotten}
		testkit.OK(t, db.PutAccess(t.Context(), a))
		a.UserID, a.Revision = "", 2
		testkit.OK(t, db.PutAccess(t.Context(), a))
	}
	for name, erase := range map[string]func(*testing.T, *embedded.DB){
		"a change that is scrubbed": func(t *testing.T, db *embedded.DB) {
			announce(t, db, false)
			testkit.OK(t, db.Scrub(t.Context(), func(*store.Change, billing.Record) bool { return false }))
		},
		"a last notice that is handled": func(t *testing.T, db *embedded.DB) {
			announce(t, db, true)
			drain(t, db)
		},
		"a last notice that is delivered": func(t *testing.T, db *embedded.DB) {
			s, d := store.Store{Backend: db}, store.Delivery{ID: "ntf_1", Erase: true, Body: []byte(secret)}
			testkit.OK(t, s.SaveDelivery(t.Context(), d))
			d.Status, d.Revision = store.DeliveryDelivered, 1
			testkit.OK(t, s.SaveDelivery(t.Context(), d))
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			erase(t, testkit.Must(embedded.Open(t.Context(), dir)))
			if bytes.Contains(testkit.Must(os.ReadFile(filepath.Join(dir, embedded.FileName))), []byte(word)) {
				t.Error("the file still holds it")
			}
		})
	}
}
