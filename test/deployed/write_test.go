//go:build unix

package deployed

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func (s *stack) change(t testing.TB, path string, fields m) m {
	t.Helper()
	return s.request(t, "POST", s.outputs["ApiUrl"]+path, bearer(s.secret(t, "WriteToken")), []byte(toJSON(fields)))
}

func (s *stack) writeAsTheApp(t testing.TB) {
	reader := s.request(t, "POST", s.outputs["ApiUrl"]+"/grants", bearer(s.secret(t, "ApiToken")), []byte("{}"))
	testkit.Has(t, reader, m{"http": 401})

	team := m{"plan": "team", "features": []string{"reports", "sso"}}
	testkit.Has(t, s.change(t, "/grants", m{"user_id": "hal", "plan": "team"}), team)
	s.awaitBus(t, changed("hal", team))
	revoked := s.request(t, "DELETE", s.outputs["ApiUrl"]+"/grants?user_id=hal", bearer(s.secret(t, "WriteToken")), nil)
	testkit.Has(t, revoked, m{"http": 200, "active": false})
	testkit.Has(t, s.change(t, "/grants", m{"user_id": "many", "plan": "team"}), team)

	anonymous := m{"id": "cs_anon", "payment_intent": "pi_anon", "client_reference_id": nil}
	s.send(t, body.Purchase("completed", 0, anonymous))
	claim := func(user, provider, id string) m {
		return s.change(t, "/claims", m{"user_id": user, "provider": provider, "id": id})
	}
	testkit.Has(t, claim("ida", "stripe", "cs_anon"), team)
	testkit.Has(t, claim("joe", "stripe", "cs_anon"), m{"http": 409})
}

// customer stores what an erasure must find: records, an address, events and deliveries.
func (s *stack) customer(t testing.TB, user string) {
	ours := m{"id": "cus_" + digest(user), "email": user + "@example.com"}
	s.send(t,
		body.Customer(0, user, ours),
		subscription(user, m{"id": "sub_" + digest(user), "customer": ours["id"]}),
		body.Stripe("quote.created", 0, m{"id": "qt_1", "customer": ours["id"], "metadata": m{"user_id": user}}),
	)
	s.awaitApp(t, changed(user, m{"active": true}))
	says(t, s.scan(t), user)
}

// digest makes an id that does not hold the user's.
func digest(user string) string { return store.Digest(user)[:8] }

func (s *stack) awaitErasure(t testing.TB, user string) {
	t.Helper()
	s.await(t, "the erasure of "+user, func() bool {
		testkit.Has(t, s.invoke(t, "SweepFunction", m{}), nil)
		return !strings.Contains(s.scan(t), user)
	})
}

func (s *stack) eraseAsTheApp(t testing.TB) {
	const user = "leaver"
	s.customer(t, user)
	testkit.Has(t, s.change(t, "/erasures", m{"user_id": user}), m{"http": 202})
	testkit.Has(t, s.get(t, "/users/"+user+"/entitlements"), m{"active": false})
	s.awaitBus(t, changed(user, m{"active": false}))
	s.awaitErasure(t, user)

	ours := m{"id": "sub_" + digest(user), "customer": "cus_" + digest(user), "metadata": m{"user_id": user}}
	s.send(t, body.Subscription("deleted", 1, "canceled", ours), body.Stripe("quote.canceled", 1, ours))
	s.awaitErasure(t, user)
}

// eraseAfterACrash leaves only the note of a request, as if its function had stopped there long ago.
func (s *stack) eraseAfterACrash(t testing.TB) {
	const user = "dropout"
	s.customer(t, user)
	db, then := s.tables().DB, billing.TimeOf(time.Now().Add(-time.Hour))
	note := testkit.Must(db.Access(t.Context(), user))
	note.ErasedAt, note.Revision = billing.TimeOf(time.Now()), note.Revision+1
	note.Erasure = store.Erasure{UserID: user, Due: then, Since: then}
	testkit.OK(t, db.PutAccess(t.Context(), note))
	s.awaitErasure(t, user)
}

// scan returns the tables' items. A packed body cannot be read in them.
func (s *stack) scan(t testing.TB) string {
	var items []any
	for id, kind := range s.kinds {
		if kind == "AWS::DynamoDB::Table" {
			page := s.call(t, "dynamodb", "Scan", m{"TableName": s.ids[id]})
			testkit.Has(t, dig(page, "LastEvaluatedKey"), nil)
			items = slices.Concat(items, list(dig(page, "Items")))
		}
	}
	return fmt.Sprint(items)
}
