package dynamo_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

type m = body.M

func TestRenewalsAndRefundsInOrderTakeOneCall(t *testing.T) {
	aws, named := testkit.NewAWS(t), m{"metadata": m{"user_id": "u1"}}
	renewal := m{
		"id": "in_2", "billing_reason": "subscription_cycle",
		"parent": m{"subscription_details": body.Join(named, m{"subscription": "sub_1"})},
	}
	whop := func(kind string, second int, fields m) body.Event {
		return body.Whop(kind, second, body.Join(m{"status": "succeeded", "total": 5, "amount": 1}, named, fields))
	}
	for i, e := range []body.Event{
		body.Subscription("created", 0, "active"),
		body.Invoice("paid", 0, "paid", renewal, m{"id": "in_1", "billing_reason": "subscription_create"}),
		body.Checkout("completed", 1),
		body.Invoice("finalized", 99, "open", renewal), body.Charge("succeeded", 99, 0, named),
		body.Intent("succeeded", 99, "succeeded", named), body.Invoice("paid", 99, "paid", renewal),
		body.InvoicePayment(99),
		body.StripeRefund(200, "re_1", "succeeded", 400, 200), body.Charge("refunded", 200, 400, named),
		body.StripeRefund(300, "re_1", "failed", 400, 200), body.Dispute(400, "needs_response"),
		body.Dispute(500, "won"),

		whop("payment.succeeded", 0, m{"id": "pay_1", "membership_id": "mem_1"}),
		whop("payment.succeeded", 99, m{"id": "pay_2", "membership": "mem_1", "billing_reason": "subscription_cycle"}),
		whop("refund.created", 200, m{"id": "rf_1", "payment": body.Join(named, m{"id": "pay_2"})}),
		whop("refund.created", 300, m{"id": "rf_2", "payment": body.Join(named, m{"id": "pay_2"})}),

		body.Generic("succeeded", 0), body.Refund(9, "rf_1", 100), body.Refund(99, "rf_2", 100),
	} {
		outcome := testkit.Ingest(t, aws.DB, new(testkit.Clock), e)[0]
		if calls := len(aws.TakeCalls()); outcome != store.Applied || calls != 1 {
			t.Errorf("event %d, %v: %s in %d calls", i, e.Body["type"], outcome, calls)
		}
	}
	testkit.Has(t, testkit.Must(aws.DB.Records(t.Context(), sub1)), []m{{"version": 3}})
}

func TestARenewalThatIsTheFirstPaymentIsStored(t *testing.T) {
	db := testkit.NewDynamo(t)
	for i, second := range []int{99, 50} {
		fields := m{"id": fmt.Sprint("in_", i), "billing_reason": "subscription_cycle"}
		testkit.Ingest(t, db, new(testkit.Clock), body.Invoice("paid", second, "paid", fields))
		paid := billing.SlotPaid.In(testkit.Must(db.Records(t.Context(), sub1))[0])
		testkit.Has(t, paid.At.Std(), body.ISO(second))
	}
}

func TestABurstOfTiesNeedsNoThirdCall(t *testing.T) {
	const senders, each = 30, 2
	aws, want := testkit.NewAWS(t), testkit.World{}
	quantity := func(n int) m { return m{"items": m{"data": []m{{"quantity": n, "price": m{"id": "price_pro"}}}}} }
	var group sync.WaitGroup
	for sender := range senders {
		var writes []store.Write
		for n := sender * each; n < (sender+1)*each; n++ {
			e := body.Subscription("updated", 9, "active", quantity(n+1)).Was(quantity(n))
			writes = append(writes, testkit.Write(e, testkit.Settings(), new(testkit.Clock)))
			want.Apply(writes[len(writes)-1])
		}
		group.Go(func() {
			for _, w := range writes {
				if _, err := aws.DB.Commit(t.Context(), w); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
	testkit.Has(t, len(aws.TakeCalls()), 2*senders*each-1)
	got := testkit.Must(aws.DB.Records(t.Context(), sub1))[0]
	if diff := cmp.Diff(want[sub1].Facts, got.Facts); diff != "" || got.Version != senders*each {
		t.Errorf("at version %d:\n%s", got.Version, diff)
	}
}

// onSecond runs meanwhile just before the second call that names action.
func onSecond(aws *testkit.AWS, action string, meanwhile func()) {
	calls := make(chan bool, 100)
	aws.Intercept(func(call fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
		if call.Action == action {
			if calls <- true; len(calls) == 2 {
				meanwhile()
			}
		}
		return next()
	})
}

func TestATieThatIsOvertakenIsMergedAgain(t *testing.T) {
	was := func(user string) m { return m{"metadata": m{"user_id": user}} }
	for name, rival := range map[string]body.Event{
		"by a later event":  body.Subscription("updated", 10, "paused"),
		"by another user":   body.Subscription("updated", 9, "active", was("u2")).Was(was("u1")),
		"by the same state": body.Subscription("updated", 9, "unpaid"),
	} {
		t.Run(name, func(t *testing.T) {
			aws, clock, want := testkit.NewAWS(t), new(testkit.Clock), testkit.World{}
			first, tie := body.Subscription("updated", 9, "active"), body.Subscription("updated", 9, "unpaid")
			testkit.Ingest(t, aws.DB, clock, first)
			onSecond(aws, "TransactWriteItems", func() { testkit.Ingest(t, aws.Direct, clock, rival) })
			testkit.Ingest(t, aws.DB, clock, tie)
			for _, e := range []body.Event{first, rival, tie} {
				want.Apply(testkit.Write(e, testkit.Settings(), clock))
			}
			got := testkit.Must(aws.DB.Records(t.Context(), sub1))[0]
			if diff := cmp.Diff(want[sub1].Facts, got.Facts); diff != "" || got.Version != want[sub1].Version {
				t.Errorf("at version %d:\n%s", got.Version, diff)
			}
			testkit.Has(t, testkit.Must(aws.DB.Owned(t.Context(), true, got.Owner())), []billing.Key{sub1})
		})
	}
}

// DynamoDB Local is always consistent, so only the request can show this.
func TestEveryReadByKeyIsConsistent(t *testing.T) {
	aws := testkit.NewAWS(t)
	testkit.Must(aws.DB.Records(t.Context(), sub1))
	testkit.Must(aws.DB.Access(t.Context(), "u1"))
	testkit.Must(aws.DB.Find(t.Context(), "cs_1"))
	calls := aws.TakeCalls()
	for _, call := range calls {
		if !strings.Contains(string(call.Body), `"ConsistentRead":true`) {
			t.Errorf("%s may read an old item: %s", call.Action, call.Body)
		}
	}
	testkit.Has(t, len(calls), 3)
}

func TestOfTwoClaimsThatBothFoundNoneOnlyOneWins(t *testing.T) {
	aws := testkit.NewAWS(t)
	aws.Intercept(func(call fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
		if call.Action == "PutItem" {
			testkit.Has(t, testkit.Must(aws.Direct.Claim(t.Context(), "started", sub1, 1)), true)
		}
		return next()
	})
	testkit.Has(t, testkit.Must(aws.DB.Claim(t.Context(), "started", sub1, 2)), false)
}

func TestARequestThatIsWrongIsNotRetried(t *testing.T) {
	for _, reply := range []fakeaws.Reply{
		fakeaws.Error(http.StatusBadRequest, "ValidationException"), cancelled("ValidationError", "None"),
	} {
		aws, calls := testkit.NewAWS(t), make(chan bool, 1000)
		aws.Intercept(func(fakeaws.Call, func() fakeaws.Reply) fakeaws.Reply {
			calls <- true
			return reply
		})
		w := testkit.Write(body.Subscription("created", 0, "active"), testkit.Settings(), new(testkit.Clock))
		if _, err := aws.DB.Commit(t.Context(), w); err == nil || len(calls) != 1 {
			t.Errorf("got %v after %d calls", err, len(calls))
		}
	}
}
