package erasure

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/embedded"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// failing is a store that takes only so many more writes.
type failing struct {
	*embedded.DB
	left *atomic.Int64
}

var errOutage = errors.New("outage")

func (f failing) Commit(ctx context.Context, w store.Write) (store.Result, error) {
	if f.left.Add(-1) < 0 {
		return store.Result{}, errOutage
	}
	return f.DB.Commit(ctx, w)
}

func (f failing) Index(ctx context.Context, key billing.Key, term string, listed bool) error {
	if f.left.Add(-1) < 0 {
		return errOutage
	}
	return f.DB.Index(ctx, key, term, listed)
}

func (f failing) PutAccess(ctx context.Context, a store.Access) error {
	if f.left.Add(-1) < 0 {
		return errOutage
	}
	return f.DB.PutAccess(ctx, a)
}

// contents returns every record, event and announcement as text.
func contents(ctx context.Context, s store.Store) string {
	all := []any{testkit.Must(store.Collect(s.AllRecords(ctx))), testkit.Must(store.Collect(s.AllAccess(ctx)))}
	for _, e := range testkit.Must(store.Collect(s.Events(ctx, store.Range{}))) {
		all = append(all, e, string(testkit.Must(s.Event(ctx, e.Key())).Body))
	}
	return string(testkit.Must(json.Marshal(all)))
}

func forget(ctx context.Context, s Service, user string) error {
	return s.Forget(ctx, testkit.Must(s.Plan(ctx, user)), "")
}

func serviceOn(db store.Backend, clock *testkit.Clock) Service {
	chosen := testkit.Settings()
	return Service{
		Directory: directory.Directory{Store: store.Store{Backend: db}, Policy: chosen.Policy, Now: clock.Now},
		Log:       action.Log{Store: db, Retention: chosen.Retention, Now: clock.Now}, UserKeys: chosen.Rules.UserKeys,
	}
}

func TestAnInterruptedErasureIsFinishedByTheNext(t *testing.T) {
	// The writes are the time, two events, two terms, three events, two of records and three of the item.
	for _, allowed := range []int{0, 2, 4, 6, 9, 10, 11, 12} {
		t.Run(fmt.Sprint("after ", allowed, " writes"), func(t *testing.T) {
			t.Parallel()
			ctx, db, clock := t.Context(), failing{testkit.NewEmbedded(t), new(atomic.Int64)}, new(testkit.Clock)
			s := serviceOn(db, clock)
			s.patience = -1
			testkit.Ingest(t, db.DB, clock,
				body.Customer(0, "leaver", body.M{"email": "old@example.com"}),
				body.Customer(1, "leaver", body.M{"email": "new@example.com"}),
				body.Subscription("created", 0, "active", body.NoUser),
				body.Stripe("identity.verified", 0, body.M{"email": "old@example.com"}),
				body.Stripe("payment_method.attached", 0, body.M{"customer": "cus_1", "line1": "street"}))
			var invoices []billing.Record
			for n := range action.MaxPatches {
				fields := body.M{"id": fmt.Sprint("in_", n), "metadata": body.M{"to": "street"}}
				e := body.Invoice("paid", 0, "paid", fields)
				invoices = append(invoices, testkit.Write(e, testkit.Settings(), clock).Patches[0])
			}
			testkit.Must(db.DB.Commit(ctx, store.Write{Patches: invoices, Now: clock.Now}))
			testkit.OK(t, db.DB.PutAccess(ctx, store.Access{
				Key: store.Digest("leaver"), UserID: "leaver", Version: 1, Revision: 1,
				Current: testkit.Must(s.Ledger().Entitlements(ctx, "leaver")).Access,
			}))

			db.left.Store(int64(allowed))
			if err := forget(ctx, s, "leaver"); !errors.Is(err, errOutage) {
				t.Fatalf("the first run returned %v", err)
			}
			db.left.Store(1000)
			testkit.OK(t, forget(ctx, s, "leaver"))

			left := contents(ctx, s.Store)
			testkit.OK(t, db.Drain(ctx, func(_ context.Context, changes []store.Change) (int, error) {
				for _, c := range changes {
					if c.Access == nil || !c.Access.Forgotten {
						left += string(testkit.Must(json.Marshal(c)))
					}
				}
				return len(changes), nil
			}))
			for _, word := range []string{"leaver", "@example.com", "street"} {
				if strings.Contains(left, word) {
					t.Errorf("%q is left", word)
				}
			}
			testkit.Has(t, len(testkit.Must(db.Find(ctx, "old@example.com"))), 0)
			told := testkit.Must(db.Access(ctx, "leaver"))
			testkit.Has(t, told, body.M{"version": 2, "current": body.M{"active": false}})
		})
	}
}

func TestAnErasureSparesThoseWhoShareACustomerOrAnAddress(t *testing.T) {
	clock := new(testkit.Clock)
	s := serviceOn(testkit.NewEmbedded(t), clock)
	shared := body.M{"customer_email": "family@example.com"}
	testkit.Ingest(t, s.Store, clock,
		body.Subscription("created", 0, "active"),
		body.Subscription("created", 0, "active", body.M{"id": "sub_2", "metadata": body.M{"user_id": "u2"}}),
		body.Customer(0, "", body.M{"email": "firm@example.com"}),
		body.Stripe("payment_method.attached", 0, body.M{"customer": "cus_1"}),
		body.Purchase("completed", 0, shared),
		body.Purchase("completed", 0, shared, body.M{"payment_intent": "pi_2", "client_reference_id": "u2"}))
	plan := testkit.Must(s.Plan(t.Context(), "u1"))
	testkit.Has(t, plan, body.M{
		"records": []string{"payment/stripe/pi_1", "subscription/stripe/sub_1"}, "emails_shared_with": []string{"u2"},
	})
	testkit.Has(t, len(plan.Events), 2)
}

func TestAShortIDCountsOnlyWhereAUserIsNamed(t *testing.T) {
	for _, c := range []struct {
		id, body string
		named    bool
	}{
		{"42", `{"metadata":{"user_id":42}}`, true},
		{"42", `{"client_reference_id":"42"}`, true},
		{"42", `{"amount":42,"metadata":{"seats":"42"}}`, false},
		{"42", `{"external_id":"42"}`, false},
		{"42", `{"amount":42,"cut`, false},
		{"42", `{"user_id":"42","cut`, true},
		{"active", `{"status":"active"}`, false},
		{"ann", `{"metadata":{"owner":"ann"}}`, true},
		{"ann", `{"metadata":{"user_id":"anna"}}`, false},
		{"ann", `{"note":"same as ann."}`, true},
		{"auth0|123", `{"url":"https://example.com/?u=auth0\u007c123&x=1"}`, true},
		{"auth0|123", `{"metadata":{"user_id":"auth0|1234"}}`, false},
		{"u", `{"to":"Ann <ANN@example.com>"}`, true},
		{"u", `{"to":"joann@example.com","cc":"jo.ann@example.com","bcc":"ann@example.com.au"}`, false},
	} {
		p := person{id: c.id, idKeys: ownIDKeys, emails: []string{"ann@example.com"}}
		if p.in([]byte(c.body)) != c.named {
			t.Errorf("%q in %s: want %v", c.id, c.body, c.named)
		}
	}
}
