package explain_test

import (
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// Seconds of the provider's clock, which starts in 2026. The tests' clock is in 2030.
const (
	may3      = 122 * 86400
	march2030 = (4*365 + 1 + 59) * 86400
)

// stackWith returns a stack that has received the events, a second apart.
func stackWith(t *testing.T, db store.Store, settings []string, events ...body.Event) (*stack.Stack, *testkit.Clock) {
	t.Helper()
	clock := new(testkit.Clock)
	stack := &stack.Stack{Store: db, Settings: testkit.Settings(settings...), Now: clock.Now}
	for _, e := range events {
		clock.Advance(time.Second)
		testkit.Ingest(t, db, clock, e)
	}
	return stack, clock
}

func emptyStore(t *testing.T) store.Store { return store.Store{Backend: testkit.NewEmbedded(t)} }

func subscriptionIs(status string, fields ...body.M) body.Event {
	return body.Subscription("updated", may3, status, fields...)
}

func TestReasons(t *testing.T) {
	type events = []body.Event
	var (
		failed    = body.Invoice("payment_failed", may3-10, "open", body.M{"id": "in_2"})
		paid      = body.Invoice("paid", 0, "paid")
		paidLater = body.Invoice("paid", may3+86400, "paid", body.M{"id": "in_2"})
		purchase  = body.Purchase("completed", 0)
		noPlan    = body.M{"metadata": body.M{}}
		void      = body.M{"pause_collection": body.M{"behavior": "void"}}
		lapsed    = body.M{"current_period_start": body.Start, "current_period_end": body.Start + may3}
		trial     = body.M{"trial_end": body.Start + march2030}
		noSeats   = body.M{"items": body.M{"data": []body.M{{"quantity": 0, "price": body.M{"id": "price_pro"}}}}}
		strict    = []string{"PAYHOOK_UNMAPPED_ACCESS", "false"}
	)
	for name, c := range map[string]struct {
		events   events
		settings []string
		reason   string
		// remedy is part of a remedy, or "" if there must be none.
		remedy string
	}{
		"nothing": {reason: "No subscription, purchase or grant of this user's is stored."},
		"active": {
			events: events{subscriptionIs("active")},
			reason: "The pro subscription is active, and renews on 1 January 2100.",
		},
		"late renewal": {
			events: events{subscriptionIs("active", lapsed)},
			reason: "Its period ended on 3 May 2026 and no renewal has arrived",
		},
		"trial": {events: events{subscriptionIs("trialing", trial)}, reason: "is on trial until 1 March."},
		"set to end": {
			events: events{subscriptionIs("active", body.M{"cancel_at": body.Start + march2030})},
			reason: "is active. It is set to end on 1 March.",
		},
		"cancel_at passed": {
			events: events{subscriptionIs("active", body.M{"cancel_at": body.Start + may3})},
			reason: "ended on 3 May 2026: it was canceled with effect from that day.",
		},
		"renewal failed": {
			events: events{paid, failed, subscriptionIs("canceled")},
			reason: "The pro subscription ended on 3 May 2026: the renewal of $19.00 failed.",
		},
		"canceled after a failure was made good": {
			events: events{failed, body.Invoice("paid", may3-5, "paid"), subscriptionIs("canceled")},
			reason: "ended on 3 May 2026: it was canceled.",
		},
		"another subscription's failure": {
			events: events{failed, subscriptionIs("canceled", body.M{"id": "sub_2"})},
			reason: "it was canceled.",
		},
		"unpaid after a trial": {
			events: events{failed, subscriptionIs("unpaid", trial)},
			reason: "the first payment of $19.00 failed.",
		},
		"past due": {
			events: events{failed, subscriptionIs("past_due")},
			reason: "is past due: the renewal of $19.00 failed. Access lasts while the provider tries again.",
		},
		"past due, denied": {
			events: events{subscriptionIs("past_due")}, settings: []string{"PAYHOOK_PAST_DUE_ACCESS", "false"},
			reason: "lost access on 3 May 2026: the renewal failed, and PAYHOOK_PAST_DUE_ACCESS is false.",
		},
		"grace over": {
			events: events{failed, subscriptionIs("past_due")}, settings: []string{"PAYHOOK_PAST_DUE_ACCESS", "7d"},
			reason: "ended on 10 May 2026: the renewal of $19.00 failed, and the grace period ran out.",
		},
		"paid since": {
			events: events{subscriptionIs("unpaid"), paidLater},
			reason: "A payment of $19.00 succeeded on 4 May 2026, and no event about the subscription has followed.",
			remedy: "payhook sync stripe",
		},
		"only its invoice": {
			events: events{paid, body.Customer(0, "u1")},
			reason: "A subscription was paid on 1 January 2026, but no event about the subscription itself",
			remedy: "payhook sync stripe",
		},
		"paused":     {events: events{subscriptionIs("paused")}, reason: "was paused on 3 May 2026"},
		"void pause": {events: events{subscriptionIs("active", void)}, reason: "access ends on 1 January 2100."},
		"void pause over": {
			events: events{subscriptionIs("active", void, lapsed)},
			reason: "ended on 3 May 2026: its billing is paused",
		},
		"incomplete": {events: events{subscriptionIs("incomplete")}, reason: "is waiting for its first payment."},
		"never paid": {events: events{subscriptionIs("incomplete_expired")}, reason: "never started: its first"},
		"expired": {
			events: events{body.Membership(may3, "expired")},
			reason: "ended on 3 May 2026: it expired without being renewed.",
		},
		"checkout failed": {
			events: events{
				subscriptionIs("active"),
				body.Checkout("async_payment_failed", 0, body.M{"payment_status": "unpaid"}),
			},
			reason: "never started: the payment for its checkout failed on 1 January 2026.",
		},
		"quantity 0": {events: events{subscriptionIs("active", noSeats)}, reason: "its quantity is 0."},
		"other mode": {
			events: events{subscriptionIs("active")}, settings: []string{"PAYHOOK_MODE", "live"},
			reason: "it was made in test mode, and PAYHOOK_MODE is live.",
		},
		"unmapped": {
			events: events{subscriptionIs("active", body.On("price_x"))}, settings: strict,
			reason: "its plan is not in PAYHOOK_PLANS", remedy: "add price_x=PLAN",
		},
		"session first": {
			events: events{body.Checkout("completed", 0)},
			reason: "so the plan is not known: the app reads active true and plan null.", remedy: "payhook sync stripe",
		},
		"purchase": {
			events: events{purchase, body.Charge("refunded", may3, 500)},
			reason: "The purchase of team for $19.00 was paid on 1 January 2026, and gives access with no end date. " +
				"A refund of $5.00 does not end it.",
		},
		"yen":   {events: events{body.Purchase("completed", 0, body.M{"currency": "jpy"})}, reason: "for 1900 JPY was"},
		"dinar": {events: events{body.Purchase("completed", 0, body.M{"currency": "kwd"})}, reason: "for 1.900 KWD"},
		"refunded": {
			events: events{purchase, body.Charge("refunded", may3, 1900)},
			reason: "was refunded in full on 3 May 2026.",
		},
		"dispute lost": {events: events{purchase, body.Dispute(may3, "lost")}, reason: "2026: a dispute was lost."},
		"not yet paid": {
			events: events{body.Purchase("completed", 0, body.M{"payment_status": "unpaid"})},
			reason: "no event has said that the money arrived.",
		},
		"no plan": {
			events: events{subscriptionIs("canceled"), body.Purchase("completed", 0, noPlan)},
			reason: "The payment of $19.00 on 1 January 2026 gives no access: its checkout names no plan.",
			remedy: "payhook grant u1 PLAN",
		},
		"no plan, and refunded": {
			events: events{body.Purchase("completed", 0, noPlan), body.Charge("refunded", may3, 1900)},
			reason: "The payment of $19.00 was refunded in full",
		},
		"unmapped link": {
			events: events{body.Purchase("completed", 0, noPlan, body.M{"payment_link": "plink_1"})},
			reason: "PAYHOOK_PLANS has none for plink_1.", remedy: "add plink_1=PLAN",
		},
		"the highest plan": {events: events{subscriptionIs("active"), purchase}, reason: "The purchase of team"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			stack, _ := stackWith(t, emptyStore(t), c.settings, c.events...)
			story := testkit.Must(stack.Explainer().User(t.Context(), "u1", 0))
			var remedies string
			for _, st := range story.Standings {
				for _, r := range st.Remedies {
					remedies += r.Text + r.Command
				}
			}
			if !strings.Contains(story.Reason, c.reason) {
				t.Errorf("the reason is %q, want %q", story.Reason, c.reason)
			}
			if !strings.Contains(remedies, c.remedy) || c.remedy == "" && remedies != "" {
				t.Errorf("the remedies are %q, want %q", remedies, c.remedy)
			}
		})
	}
}

func TestAnotherAccountsSubscription(t *testing.T) {
	stack, clock := stackWith(t, emptyStore(t), nil, subscriptionIs("active").With(body.M{"account": "acct_1"}))
	link := billing.NewPatch(testkit.Must(billing.ParseKey("subscription/stripe/sub_1"))).Link("u1", 1)
	testkit.Must(stack.Store.Commit(t.Context(), store.Write{Patches: []billing.Record{link}, Now: clock.Now}))
	testkit.Has(t, testkit.Must(stack.Explainer().User(t.Context(), "u1", 0)).Reason,
		"The pro subscription gives no access: it belongs to another merchant's account, acct_1.")
}

func TestEachEventSaysWhatItSaid(t *testing.T) {
	declined := body.M{"last_payment_error": body.M{"message": "Your card was declined."}}
	refund := body.M{"id": "re_1", "payment_intent": "pi_1", "status": "failed", "amount": 500, "currency": "eur"}
	for want, e := range map[string]body.Event{
		"Subscription to pro active, renews on 1 January 2100": subscriptionIs("active"),
		"Subscription to team past due":                        subscriptionIs("past_due", body.On("price_team")),
		"Checkout for a subscription completed":                body.Checkout("completed", 0),
		"Checkout payment of $19.00 for team succeeded":        body.Purchase("completed", 0),
		"Invoice of $19.00 not paid: the payment failed":       body.Invoice("payment_failed", 0, "open"),
		"Payment of $19.00 partly refunded: $5.00 in all":      body.Charge("refunded", 0, 500),
		"Refund of €5.00 failed":                               body.Stripe("refund.failed", 0, refund),
		"Dispute lost":                                         body.Dispute(0, "lost"),
		"Customer cus_1 belongs to user u1":                    body.Customer(0, "u1"),
		"Payment of $100.00 succeeded":                         body.Generic("succeeded", 0),
		"":                                                     subscriptionIs("novel"),

		"Payment of $19.00 failed (Your card was declined)": body.Intent(
			"payment_failed", 0, "requires_payment_method", declined),
		"Dispute opened": body.Dispute(0, "needs_response"),
	} {
		stack, _ := stackWith(t, emptyStore(t), nil, e)
		listed := testkit.Must(stack.History().Events(t.Context(), history.EventFilter{}, 0)).Items
		if got := testkit.Must(stack.Explainer().ExplainEvents(t.Context(), listed...))[0].Summary; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestARefundTakesItsPaymentsCurrency(t *testing.T) {
	stack, _ := stackWith(t, emptyStore(t), nil, body.Generic("succeeded", 0), body.Refund(1, "re_1", 250))
	listed := testkit.Must(stack.History().Events(t.Context(), history.EventFilter{}, 1)).Items
	testkit.Has(t, testkit.Must(stack.Explainer().ExplainEvents(t.Context(), listed...))[0].Summary,
		"Refund of $2.50 succeeded")
}

func TestAUserIDIsNeverAFlag(t *testing.T) {
	stack := &stack.Stack{Flags: []string{"--stack", "prod"}}
	testkit.Has(t, stack.Flags.Granting("--data=x").Command, "payhook grant --for 7d --stack prod -- '--data=x' PLAN")
	testkit.Has(t, stack.Flags.Granting("it's").Command, `payhook grant 'it'\''s' PLAN --for 7d --stack prod`)
}

func TestCensus(t *testing.T) {
	const recently = march2030 - 70*86400
	of := func(user string) body.M {
		return body.M{"id": "sub_" + user, "customer": "cus_" + user, "metadata": body.M{"user_id": user}}
	}
	noPlan := func(second int, user string) body.Event {
		return body.Purchase("completed", second, body.M{
			"payment_intent": "pi_" + user, "client_reference_id": user, "metadata": body.M{},
		})
	}
	testkit.OnBothStores(t, func(t *testing.T, db store.Store) {
		stack, _ := stackWith(t, db, nil,
			subscriptionIs("active", of("a")), subscriptionIs("active", of("b")), noPlan(recently, "b"),
			body.Membership(0, "active", body.M{"metadata": body.M{"user_id": "c"}}),
			subscriptionIs("canceled", of("left")), noPlan(0, "long ago"), noPlan(recently, "no plan"),
			subscriptionIs("unpaid"), body.Invoice("paid", recently+1, "paid"),
			subscriptionIs("active", of("nobody"), body.NoUser), subscriptionIs("canceled", of("x"), body.NoUser),
			subscriptionIs("active", of("theirs")).With(body.M{"account": "acct_1"}))
		census, _, err := stack.Explainer().Census(t.Context())
		testkit.OK(t, err)
		testkit.Has(t, census, body.M{
			"Active": 3, "NoUser": 1, "NoAccess": 2,
			"Plans":    []body.M{{"Plan": "pro", "Providers": "stripe", "Users": 2}, {"Providers": "whop", "Users": 1}},
			"Payers":   []body.M{{"user_id": "u1"}, {"user_id": "no plan"}},
			"Unlinked": []body.M{{"record": "subscription/stripe/sub_nobody"}},
		})
		testkit.Has(t, testkit.Must(stack.Explainer().Search(t.Context(), "sub_theirs")).Unlinked, []body.M{
			{"reason": "It belongs to another merchant's account, acct_1."},
		})
	})
}
