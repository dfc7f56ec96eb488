package order

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

type (
	m      = body.M
	events = []body.Event
	want   = map[string]any
)

const (
	me, other = "user/u1", "user/u2"
	sub, mem  = "subscription/stripe/sub_1", "subscription/whop/mem_1"
	pi, inv   = "payment/stripe/pi_1", "invoice/stripe/in_1"
	pay, wpay = "payment/payments/pay_1", "payment/whop/pay_1"
	y2100     = "2100-01-01T00:00:00Z"
)

var (
	free, pro, team = m{
		"active": false, "plan": "free",
	}, m{
		"active": true,
		"plan":   "pro",
	}, m{
		"active": true,
		"plan":   "team",
	}
	connect = m{"account": "acct_1"}
	unpaid  = m{"payment_status": "unpaid"}
)

func created(second int, status string, fields ...m) body.Event {
	return body.Subscription("created", second, status, fields...)
}

func updated(second int, status string, fields ...m) body.Event {
	return body.Subscription("updated", second, status, fields...)
}

func metadata(key string, value any) m { return m{"metadata": m{key: value}} }

func older(action string, signedAt int, data m) body.Event {
	return body.Event{Provider: "whop", SignedAt: time.Unix(int64(body.Start+signedAt), 0), Body: m{
		"action": action,
		"data": body.Join(m{"id": "mem_1", "status": "active", "plan_id": "plan_pro", "metadata": m{"user_id": "u1"}},
			data),
	}}
}

func plain(action string, second int, user any) body.Event {
	return body.Event{Provider: "whop", Body: m{"action": action, "created_at": body.Start + second, "data": m{
		"custom_data": user, "object": m{"id": "mem_1", "status": "active", "user_id": "u2", "plan_id": "plan_pro"},
	}}}
}

func whopPayment(second int, fields m) body.Event {
	return body.Whop("payment.succeeded", second,
		body.Join(m{"id": "pay_1", "status": "paid", "total": 19.99, "currency": "usd"}, fields))
}

// story is events, and what they must leave behind in any order.
type story struct {
	name   string
	events events
	want   want
	// settings holds NAME, VALUE pairs. readAs holds those that change after the events.
	settings, readAs []string
	catalog          billing.Catalog
}

var stories = slices.Concat(coreStories, endingStories, payingStories, figureStories)

var coreStories = []story{
	// Order
	{
		name:   "the newer time wins",
		events: events{created(0, "active"), updated(5, "past_due"), updated(9, "unpaid")},
		want:   want{me: free, sub: m{"status": "unpaid", "updated_at": body.ISO(9), "ambiguous": false}},
	},
	{name: "canceled is final", events: events{updated(5, "canceled"), updated(9, "active")}, want: want{me: free}},
	{
		name: "incomplete_expired is final", events: events{updated(5, "incomplete_expired"), updated(9, "active")},
		want: want{sub: m{"status": "expired", "provider_status": "incomplete_expired"}},
	},
	{
		name: "created never wins", events: events{created(9, "active"), updated(5, "paused")},
		want: want{sub: m{"status": "paused"}},
	},
	{
		name: "incomplete never wins", events: events{updated(9, "incomplete"), updated(5, "active")},
		want: want{me: pro},
	},
	{
		name: "a chain that passes a state twice",
		events: events{
			updated(9, "past_due").Was(m{"status": "active"}), updated(9, "active").Was(m{"status": "past_due"}),
			updated(9, "past_due").Was(m{"status": "active"}),
		},
		want: want{sub: m{"status": "past_due", "ambiguous": false}},
	},
	{
		name: "there and back keeps access, and is flagged",
		events: events{
			updated(9, "unpaid").Was(m{"status": "active"}), updated(9, "active").Was(m{"status": "unpaid"}),
		},
		want: want{me: pro, sub: m{"ambiguous": true}},
	},
	{
		name: "there and back, told apart by a field that is not shown",
		events: events{
			updated(9, "active", m{"latest_invoice": "in_2"}).Was(m{"status": "unpaid", "latest_invoice": "in_1"}),
			updated(9, "unpaid", m{"latest_invoice": "in_2"}).Was(m{"status": "active"}),
		},
		want: want{sub: m{"status": "unpaid", "ambiguous": false}},
	},
	{
		name: "an unlisted change to such a field does not break the chain",
		events: events{
			updated(9, "active", m{"latest_invoice": "in_1"}).Was(m{"status": "trialing"}),
			updated(9, "unpaid", m{"latest_invoice": "in_2"}).Was(m{"status": "active"}),
		},
		want: want{sub: m{"status": "unpaid", "ambiguous": false}},
	},
	{
		name: "a missing link is flagged",
		events: events{
			updated(9, "active").Was(m{"status": "trialing"}), updated(9, "unpaid").Was(m{"status": "past_due"}),
		},
		want: want{sub: m{"ambiguous": true}},
	},
	{
		name:   "a notice that fits nowhere in the chain is flagged",
		events: events{updated(9, "active").Was(m{"status": "trialing"}), body.Subscription("paused", 9, "paused")},
		want:   want{sub: m{"ambiguous": true}},
	},
	{
		name:   "a later event settles a flag",
		events: events{updated(9, "active"), updated(9, "unpaid"), updated(10, "paused")},
		want:   want{sub: m{"status": "paused", "ambiguous": false}},
	},
	{
		name: "an old account's chain of plans",
		events: events{
			updated(9, "active", m{"items": nil, "plan": m{"id": "price_team"}}).Was(m{"plan": m{"id": "price_pro"}}),
			updated(9, "active", m{"items": nil, "plan": m{"id": "price_basic"}}).Was(m{"plan": m{"id": "price_team"}}),
		},
		want: want{sub: m{"plan": "basic", "ambiguous": false}},
	},
	{
		name:   "a tie on Whop is flagged",
		events: events{body.Membership(9, "active"), body.Membership(9, "canceled")},
		want:   want{mem: m{"ambiguous": true}},
	},
	{
		name:   "a membership can come back",
		events: events{body.Membership(5, "canceled"), body.Membership(9, "active")}, want: want{me: pro},
	},

	// Access
	{
		name:   "a passed period end revokes nothing",
		events: events{created(0, "active", m{"current_period_end": body.Start})}, want: want{me: pro},
	},
	{
		name: "a passed cancel_at does", events: events{created(0, "active", m{"cancel_at": body.Start})},
		want: want{me: free, sub: m{"status": "active", "active": false}},
	},
	{
		name: "cancel_at_period_end", events: events{created(0, "active", m{"cancel_at_period_end": true})},
		want: want{me: pro, sub: m{"cancel_at": y2100}},
	},
	{
		name: "past_due can be refused", events: events{created(0, "past_due")},
		settings: []string{"PAYHOOK_PAST_DUE_ACCESS", "false", "PAYHOOK_FREE_PLAN", "none"},
		want:     want{me: m{"active": false, "plan": "none"}},
	},
	{
		name: "the union over providers",
		events: events{
			created(0, "active", body.On("price_basic")), body.Membership(0, "active"), body.Purchase("completed", 0),
		},
		want: want{me: m{"plan": "team", "plans": []string{"basic", "pro", "team"}}},
	},
	{
		name: "an expanded customer, and times as text",
		events: events{
			created(0, "trialing",
				m{"customer": m{"id": "cus_9"}},
				m{"trial_end": "2100-01-01T02:00:00+02:00", "cancel_at": "4102444800000"}),
		},
		want: want{sub: m{"customer_id": "cus_9", "trial_end": y2100, "cancel_at": y2100}},
	},

	// Plans
	{
		name:   "the highest item",
		events: events{created(0, "active", body.On("price_addon", "price_team", "price_basic"))},
		want:   want{sub: m{"plan": "team", "price_ids": []string{"price_addon", "price_team", "price_basic"}}},
	},
	{
		name: "a mapped product", events: events{created(0, "active")},
		settings: []string{"PAYHOOK_PLANS", "prod_1=gold"}, want: want{me: m{"plan": "gold"}},
	},
	{
		name: "the higher of a price and its product", events: events{created(0, "active")},
		settings: []string{"PAYHOOK_PLANS", "price_pro=pro,prod_1=team"}, want: want{me: team},
	},
	{
		name: "the subscription's metadata before its session's",
		events: events{
			created(0, "active", body.On("price_x"), metadata("plan", "own")),
			body.Checkout("completed", 0, metadata("plan", "session")),
		},
		want: want{me: m{"plan": "own"}},
	},
	{
		name: "the lookup key before the price",
		events: events{
			created(0, "active", m{"items": m{"data": []m{{"price": m{"id": "price_x", "lookup_key": "key"}}}}}),
		},
		want: want{me: m{"plan": "key"}},
	},
	{
		name:   "unmapped ranks lowest",
		events: events{created(0, "active", body.On("zzz")), body.Membership(0, "active")},
		want:   want{me: m{"plans": []string{"zzz", "pro"}}},
	},
	{
		name:   "Whop metadata names no plan",
		events: events{body.Membership(0, "active", m{"variant_id": "plan_x"}, metadata("plan", "team"))},
		want:   want{mem: m{"plan": "plan_x"}},
	},

	// Whose it is
	{
		name:   "metadata beats the session",
		events: events{created(0, "active", metadata("userId", "u2")), body.Checkout("completed", 9)},
		want:   want{me: free, other: pro},
	},
	{
		name:   "the session beats the customer",
		events: events{created(0, "active", body.NoUser), body.Checkout("completed", 0), body.Customer(9, "u2")},
		want:   want{me: pro, other: free},
	},
	{
		name:   "the customer's last user",
		events: events{created(0, "active", body.NoUser), body.Customer(1, "u1"), body.Customer(9, "u2")},
		want:   want{me: free, other: pro},
	},
	{
		name: "a customer renamed in the second of its creation",
		events: events{
			created(9, "active", body.NoUser), body.Customer(0, "u1").With(m{"type": "customer.created"}),
			body.Customer(0, "u2"),
		},
		want: want{other: pro, sub: m{"ambiguous": false}},
	},
	{
		name:   "no user does not unlink",
		events: events{created(0, "active"), updated(9, "active", body.NoUser, body.On("price_team"))},
		want:   want{me: team},
	},
	{
		name: "a change of user in one second",
		events: events{
			updated(9, "active", metadata("user_id", "u1")).Was(metadata("user_id", nil)),
			updated(9, "active", metadata("user_id", "u2")).Was(metadata("user_id", "u1")),
		},
		want: want{me: free, other: pro, sub: m{"ambiguous": false}},
	},
	{
		name:   "an integer user id, exactly",
		events: events{created(0, "active", metadata("user_id", int64(9007199254740993)))},
		want:   want{"user/9007199254740993": pro},
	},
	{
		name: "a connected account names nobody",
		events: events{
			created(0, "active").With(connect), body.Checkout("completed", 0).With(connect),
			body.Purchase("completed", 0).With(connect), body.Invoice("paid", 0, "paid").With(connect),
			created(0, "active", body.NoUser, m{"id": "sub_2"}),
		},
		want: want{
			me:                          body.Join(free, m{"first_paid_subscription_at": nil}),
			sub:                         m{"account": "acct_1", "active": false, "user_id": nil},
			"subscription/stripe/sub_2": m{"user_id": nil},
		},
	},

	// Checkout
	{
		name:   "a paid session stands in",
		events: events{created(0, "incomplete", body.NoUser), body.Checkout("completed", 1)},
		want:   want{me: pro, sub: m{"status": "active", "provider_status": "incomplete"}},
	},
	{
		name: "a session with no plan", events: events{body.Checkout("completed", 1)},
		want: want{me: m{"active": true, "plan": nil}},
	},
	{
		name:   "an unpaid session",
		events: events{body.Checkout("completed", 0, unpaid), body.Checkout("async_payment_failed", 9, unpaid)},
		want:   want{me: free, sub: m{"status": "incomplete"}},
	},
	{
		name: "a free trial is not a first payment",
		events: events{
			body.Checkout("completed", 0, m{"payment_status": "no_payment_required", "amount_total": 0}),
			body.Invoice("paid", 0, "paid", m{"amount_paid": 0}), body.Invoice("paid", 50, "paid", m{"id": "in_2"}),
			body.Invoice("paid", 90, "paid", m{"id": "in_3"}),
		},
		want: want{me: m{"first_paid_subscription_at": body.ISO(50)}},
	},
	{
		name: "a setup session ties the customer",
		events: events{
			body.Checkout("completed", 0, m{"mode": "setup", "subscription": nil}), created(9, "active", body.NoUser),
		},
		want: want{me: body.Join(pro, m{"first_paid_subscription_at": nil})},
	},
	{
		name: "a free purchase, keyed by its session",
		events: events{
			body.Purchase("completed", 0,
				m{"payment_intent": nil, "payment_status": "no_payment_required", "amount_total": 0}),
		},
		want: want{me: team, "payment/stripe/cs_1": m{"status": "succeeded"}},
	},
	{
		name: "an invoice alone shows no subscription",
		events: events{
			body.Invoice("paid", 3, "paid",
				m{"parent": nil, "subscription": "sub_1", "subscription_details": metadata("user_id", "u1")}),
		},
		want: want{
			sub: nil, inv: m{"user_id": "u1"},
			me: m{"active": false, "subscriptions": []m{}, "first_paid_subscription_at": body.ISO(3)},
		},
	},

	// Payments
	{
		name: "Stripe's success is final",
		events: events{
			body.Intent("succeeded", 0, "succeeded"), body.Intent("payment_failed", 9, "requires_payment_method"),
		},
		want: want{pi: m{"status": "succeeded", "failure_reason": nil}},
	},
	{
		name: "a declined card",
		events: events{
			body.Intent("payment_failed", 9, "requires_payment_method",
				m{"last_payment_error": m{"message": "Declined."}}),
		},
		want: want{pi: m{"status": "failed", "failure_reason": "Declined."}},
	},
	{
		name:   "an authorisation is not a payment",
		events: events{body.Charge("succeeded", 0, 0, m{"captured": false})}, want: want{pi: m{"status": "pending"}},
	},
	{
		name: "nor is its release a refund", events: events{body.Charge("refunded", 0, 1900, m{"captured": false})},
		want: want{pi: m{"status": "canceled", "amount_refunded": 0}},
	},
	{
		name: "a full refund ends a purchase",
		events: events{
			body.Purchase("completed", 0), body.Charge("refunded", 9, 400), body.Charge("refunded", 9, 1900),
		},
		want: want{me: free, pi: m{"status": "refunded", "amount_refunded": 1900}},
	},
	{
		name:   "a dispute that is won does not",
		events: events{body.Purchase("completed", 0), body.Dispute(9, "under_review"), body.Dispute(9, "won")},
		want:   want{me: team, pi: m{"dispute": "won"}},
	},
	{
		name: "a charge with no intent",
		events: events{
			body.Charge("succeeded", 0, 0, m{"payment_intent": nil}),
			body.Dispute(9, "lost", m{"payment_intent": nil}),
		},
		want: want{"payment/stripe/ch_1": m{"status": "succeeded", "dispute": "lost"}},
	},
	{
		name:   "a late stamp on finalized does not erase a failure",
		events: events{body.Invoice("payment_failed", 0, "open"), body.Invoice("finalized", 1, "open")},
		want:   want{inv: m{"status": "payment_failed"}},
	},
	{
		name:   "void is final",
		events: events{body.Invoice("voided", 0, "void"), body.Invoice("payment_failed", 9, "open")},
		want:   want{inv: m{"status": "void"}},
	},
	{
		name: "a refund before its payment", events: events{body.Refund(9, "rf_1", 2500)},
		want: want{pay: m{"status": "partially_refunded", "amount": nil, "amount_refunded": 2500}},
	},
	{
		name:   "refunds with no id add up by event",
		events: events{body.Generic("succeeded", 0), body.Refund(9, "", 2500), body.Refund(9, "", 2500)},
		want:   want{pay: m{"amount_refunded": 5000}},
	},
	{
		name: "elsewhere a later failure wins",
		events: events{
			body.Generic("succeeded", 0),
			body.Generic("failed", 9, m{"gateway_response": m{"decline_reason": "returned"}}),
		},
		want: want{pay: m{"status": "failed", "failure_reason": "returned", "currency": "usd"}},
	},
	{
		name: "Whop's refund is counted once",
		events: events{
			whopPayment(9, m{"substatus": "partially_refunded", "refunded_amount": 4.35}),
			body.Whop("refund.created", 9,
				m{"id": "rf_1", "status": "succeeded", "amount": 4.35, "payment_id": "pay_1", "currency": "usd"}),
		},
		want: want{wpay: m{"amount": 1999, "amount_refunded": 435}},
	},
	{
		name: "dinars have three places", events: events{whopPayment(0, m{"total": 1.005, "currency": "KWD"})},
		want: want{wpay: m{"amount": 1005, "currency": "kwd"}},
	},
	{
		name: "a one-time Whop payment is no subscription's",
		events: events{
			body.Membership(0, "completed"),
			whopPayment(0, m{"membership_id": "mem_1", "billing_reason": "one_time"}),
		},
		want: want{me: body.Join(pro, m{"first_paid_subscription_at": nil, "purchases": []m{}})},
	},

	// Whop's older generations
	{
		name:   "v5 is ordered by its signatures",
		events: events{older("membership.went_valid", 0, nil), older("app_membership.went_invalid", 5, nil)},
		want:   want{mem: m{"status": "expired"}},
	},
	{
		name: "v2, spelled with an underscore",
		events: events{
			older("membership_went_valid", 0, m{"plan_id": nil, "plan": m{"id": "plan_pro"}, "status": "novel"}),
		},
		want: want{me: pro},
	},
	{
		name:   "plain: custom_data is the user, and Whop's user is not",
		events: events{plain("membership.went_valid", 0, "u1"), plain("membership.metadata_updated", 9, nil)},
		want:   want{me: pro, other: free},
	},
	{
		name: "canceling runs to the period end", events: events{body.Membership(0, "canceling")},
		want: want{mem: m{"status": "active", "cancel_at": y2100}},
	},
	{name: "unresolved grants nothing", events: events{body.Membership(0, "unresolved")}, want: want{me: free}},
}

// tell applies the events to world in the given order, and checks the views.
func (s story) tell(t *testing.T, world testkit.World, order []int) views {
	t.Helper()
	for _, i := range order {
		w := testkit.Write(s.events[i], testkit.Settings(s.settings...), new(testkit.Clock))
		if w.Event.Outcome == store.Failed {
			t.Fatalf("event %d failed: %s", i, w.Event.Error)
		}
		world.Apply(w)
	}
	got, policy := views{}, testkit.Settings(slices.Concat(s.settings, s.readAs)...).Policy
	policy.Plans = testkit.Must(policy.Plans.With(s.catalog))
	for what, want := range s.want {
		got[what] = testkit.OrderFree(world.Read(policy, what))
		if fault := testkit.Mismatch(want, got[what]); fault != "" {
			t.Fatalf("order %v: %s%s", order, what, fault)
		}
	}
	return got
}

func TestStoriesEndRightInEveryOrder(t *testing.T) { tellInEveryOrder(t, stories) }

func tellInEveryOrder(t *testing.T, stories []story) {
	for _, story := range stories {
		t.Run(story.name, func(t *testing.T) {
			rng := rand.New(rand.NewPCG(1, 1))
			first := story.tell(t, testkit.World{}, rng.Perm(len(story.events)))
			for range 30 {
				order := rng.Perm(len(story.events))
				if diff := cmp.Diff(first, story.tell(t, testkit.World{}, append(order, order[0]))); diff != "" {
					t.Fatalf("order %v ends differently:\n%s", order, diff)
				}
			}
		})
	}
}
