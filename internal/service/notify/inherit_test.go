package notify_test

import (
	"context"
	"sync"
	"testing"

	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// overtaken runs rival before each commit.
type overtaken struct {
	store.Backend
	rival func()
}

func (o overtaken) Commit(ctx context.Context, w store.Write) (store.Result, error) {
	o.rival()
	return o.Backend.Commit(ctx, w)
}

func TestAParentThatComesJustBeforeItsDependentIsListedGivesItsUser(t *testing.T) {
	for kind, c := range map[string]struct {
		stored            []body.Event
		dependent, parent body.Event
	}{
		"subscription.started": {nil, body.Subscription("created", 0, "active", body.NoUser), body.Customer(0, "u1")},
		"payment.updated": {
			[]body.Event{body.Subscription("created", 0, "active")},
			body.InvoicePayment(0), body.Invoice("paid", 0, "paid"),
		},
	} {
		a := newApp(t)
		a.after(c.stored...)
		rival := sync.OnceFunc(func() { testkit.Ingest(t, a.db, a.clock, c.parent) })
		a.Store.Backend = overtaken{laggingIndex{a.db}, rival}
		testkit.Has(t, a.after(c.dependent), m{kind: []m{{"user_id": "u1"}}})
	}
}

func TestAnInheritingSubscriptionsRenewalIsSilentAndListsNothingMore(t *testing.T) {
	a, commits := newApp(t), make(chan bool, 100)
	a.after(body.Customer(0, "u1"))
	a.after(body.Subscription("created", 0, "active", body.NoUser))
	a.Store.Backend = counting{a.db, commits}
	heard := a.after(body.Subscription("updated", 9, "active", body.NoUser), body.Invoice("finalized", 9, "open"))
	testkit.Has(t, m{"heard": len(heard), "commits": len(commits)}, m{"heard": 0, "commits": 0})
}

func TestAPaymentWithNoCustomerFollowsItsInvoicesUser(t *testing.T) {
	a := newApp(t)
	a.after(body.Invoice("paid", 0, "paid"))
	a.after(body.InvoicePayment(0))
	testkit.Has(t, a.after(body.Customer(9, "u1"))["payment.updated"], []m{{"user_id": "u1"}})
}

func TestAMoveLeavesAloneWhatInheritsFromAnother(t *testing.T) {
	a := newApp(t)
	a.after(body.Customer(0, "u2"), body.Subscription("created", 0, "active"))
	a.after(body.Invoice("paid", 0, "paid"))
	testkit.Has(t, len(a.after(body.Customer(1, "u3"))), 0)

	heard := a.after(body.Subscription("created", 2, "active", body.NoUser, m{"id": "sub_2"}))
	testkit.Has(t, heard["subscription.updated"], nil)
	heard = a.after(body.Subscription("updated", 3, "active", m{"metadata": m{"user_id": "u3"}}))
	testkit.Has(t, heard["subscription.updated"], []m{{"id": "sub_1", "previous_user_id": "u1"}})
}

func TestACustomersFormerUserLosesAccessThoughNoListHasTheSubscription(t *testing.T) {
	a := newApp(t)
	a.storedByFirstRelease(body.Customer(0, "u1"), body.Subscription("created", 0, "active", body.NoUser))
	testkit.Must(a.Announce(t.Context(), "u1"))
	testkit.Has(t, a.after()[changed], []m{{"active": true}})
	a.Store.Backend = laggingIndex{a.db}
	testkit.Has(t, a.after(body.Customer(9, "u2"))[changed], []m{{"user_id": "u1", "active": false}})
}
