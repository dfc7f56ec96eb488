package store_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func announcements(t *testing.T, s store.Store) {
	due := func(after time.Duration) []string { return testkit.Must(s.Due(t.Context(), testkit.Epoch.Add(after))) }
	a := store.Access{Key: store.Digest("u1"), UserID: "u1", Version: 1, Revision: 1}
	a.Current.ValidUntil = new(testkit.Epoch.Add(time.Hour))
	testkit.OK(t, s.PutAccess(t.Context(), a))
	if err := s.PutAccess(t.Context(), a); !errors.Is(err, store.ErrConflict) {
		t.Errorf("writing a revision again gave %v", err)
	}
	equal(t, testkit.Must(s.Access(t.Context(), "u1")), a)
	equal(t, testkit.Must(s.Access(t.Context(), "u2")), store.Access{})
	equal(t, due(time.Hour-time.Microsecond), []string(nil))
	equal(t, due(time.Hour), []string{"u1"})

	a.Current.ValidUntil, a.Revision = nil, 2
	testkit.OK(t, s.PutAccess(t.Context(), a))
	equal(t, due(time.Hour), []string(nil))
	equal(t, testkit.Must(store.Collect(s.AllAccess(t.Context()))), []store.Access{a})
}

func terms(t *testing.T, s store.Store) {
	ingest(t, s, body.Checkout("completed", 0, m{"customer_email": " Buyer@Example.com"}))
	for _, term := range []string{"cs_1", "buyer@example.com"} {
		equal(t, testkit.Must(s.Find(t.Context(), term)), []billing.Key{sub1})
	}
	testkit.OK(t, errors.Join(s.Index(t.Context(), sub1, "cs_1", false), s.Index(t.Context(), sub1, "cs_2", true)))
	equal(t, len(testkit.Must(s.Find(t.Context(), "cs_1"))), 0)
	equal(t, testkit.Must(s.Find(t.Context(), "cs_2")), []billing.Key{sub1})
}

func markers(t *testing.T, s store.Store) {
	marker := store.Marker{Group: "g", Name: "b", Count: 2, Value: "first", ExpiresAt: testkit.Epoch.AddDate(99, 0, 0)}
	testkit.OK(t, s.Mark(t.Context(), marker))
	marker.Value = "second"
	testkit.OK(t, errors.Join(s.Mark(t.Context(), marker), s.Mark(t.Context(), store.Marker{Group: "g", Name: "a"})))
	marker.Count = 4
	equal(t, testkit.Must(s.Markers(t.Context(), "g")), []store.Marker{{Group: "g", Name: "a"}, marker})
}

func manyOwners(t *testing.T, s store.Store) {
	var owners []string
	for n := range 52 {
		customer := m{"id": fmt.Sprint("x_", n), "customer": fmt.Sprint("cus_'", n)}
		owners = append(owners, fmt.Sprint("customer/stripe/cus_'", n))
		if n%17 == 0 {
			ingest(t, s, body.Subscription("created", 0, "active", body.NoUser, customer),
				body.Invoice("voided", 0, "void", customer))
		}
	}
	equal(t, len(testkit.Must(s.Owned(t.Context(), false, owners...))), 4)
	equal(t, len(testkit.Must(s.Owned(t.Context(), true, owners[1:]...))), 6)
}

// A refund's copy of the metadata stays as the first refund had it, and so must the owner.
func firstCopyOwns(t *testing.T, s store.Store) {
	named := func(user string) m { return m{"metadata": m{"user_id": user}} }
	ingest(t, s, body.Refund(0, "rf_1", 1, named("u1")), body.Refund(9, "rf_2", 1, named("u2")))
	equal(t, testkit.Must(s.Owned(t.Context(), true, "user/u1")), []billing.Key{pay1})
}
