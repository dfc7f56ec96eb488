package sync_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakestripe"
)

type events = []body.Event

func session(id string, second int, user string, fields ...m) body.Event {
	return body.Checkout("completed", second, body.Join(m{"id": id, "client_reference_id": user}, fields...))
}

func TestStories(t *testing.T) {
	var (
		purchase = body.Purchase("completed", 0)
		unpaid   = session("cs_1", 0, "u1", m{"payment_status": "unpaid"})
		setup    = m{"mode": "setup", "subscription": nil}
		oneTime  = func(id string) m { return m{"mode": "payment", "subscription": nil, "payment_intent": id} }
		declined = m{"customer": "cus_1", "last_payment_error": m{"code": "insufficient_funds"}}
		active   = m{"active": true}
		free     = m{"active": false}
		join     = body.InvoicePayment(99, m{"invoice": "in_2", "status": "paid"})
		renewed  = func(more ...body.Event) events {
			return append(more, sub(0, "active"), paidInvoice("in_1", 0, 1900), paidInvoice("in_2", 99, 1900))
		}
		ofRenewal = m{"user_id": "u1", "invoice_id": "in_2", "subscription_id": "sub_1"}
	)
	for name, c := range map[string]struct {
		// before and after are webhooks, and account is what Stripe holds.
		before, account, after events
		id                     string
		want                   any
	}{
		"a missed cancellation": {
			before: events{sub(0, "active")}, account: events{sub(0, "canceled")}, id: "u1", want: free,
		},
		"an older event loses": {
			account: events{sub(0, "active")}, after: events{sub(epoch, "unpaid")}, id: "u1", want: active,
		},
		"a newer event wins": {
			account: events{sub(0, "active")}, after: events{sub(epoch+3, "unpaid")}, id: "u1", want: free,
		},
		"an event of the second of the read wins": {
			account: events{sub(0, "active")}, after: events{sub(epoch+2, "unpaid")},
			id: "sub_1", want: m{"status": "unpaid", "ambiguous": false},
		},
		"an event of the second in which the sync began loses": {
			before: events{sub(epoch, "unpaid")}, account: events{sub(0, "active")}, id: "u1", want: active,
		},
		"a change that only a mapping shows": {
			before: events{sub(0, "active", m{"items": m{"data": []m{{"price": m{"id": "p", "product": "old"}}}}})},
			account: events{
				sub(0, "active", m{"items": m{"data": []m{{"price": m{"id": "p", "product": "price_team"}}}}}),
			},
			id: "u1", want: m{"plan": "team"},
		},
		"the customer's metadata names the user": {
			account: events{body.Customer(0, "u2"), sub(0, "active", body.NoUser)}, id: "u2", want: active,
		},
		"the latest session ties the customer": {
			account: events{
				sub(0, "active", body.NoUser),
				session("cs_1", 1, "old", oneTime("pi_1")), session("cs_2", 2, "new", oneTime("pi_2")),
			},
			id: "sub_1", want: m{"user_id": "new"},
		},
		"an old session does not outrank a stored newer one": {
			before:  events{session("cs_2", 2, "new", oneTime("pi_2"))},
			account: events{sub(0, "active", body.NoUser), session("cs_1", 1, "old", oneTime("pi_1"))},
			id:      "sub_1", want: m{"user_id": "new"},
		},
		"a session does not displace metadata that looked right": {
			before: events{body.Customer(0, "u2")},
			account: events{
				body.Customer(0, "u2"), sub(0, "active", body.NoUser), session("cs_1", 1, "u3", oneTime("pi_1")),
			},
			id: "sub_1", want: m{"user_id": "u2"},
		},
		"a setup session does not outrank the metadata": {
			account: events{body.Customer(0, "u2"), sub(0, "active", body.NoUser), session("cs_1", 9, "u3", setup)},
			id:      "sub_1", want: m{"user_id": "u2"},
		},
		"the latest setup session counts": {
			before: events{session("cs_1", 1, "a", setup)},
			account: events{
				sub(0, "active", body.NoUser), session("cs_2", 2, "b", setup), session("cs_3", 3, "a", setup),
			},
			id: "sub_1", want: m{"user_id": "a"},
		},
		"a session without its subscription grants nothing": {
			account: events{session("cs_1", 0, "u1")}, id: "u1", want: free,
		},
		"the first payment is the invoice's, not the session's creation": {
			account: events{
				sub(0, "active"), session("cs_1", 0, "u1", m{"invoice": "in_1"}),
				paidInvoice("in_1", 60, 1900), paidInvoice("in_2", 999, 1900),
			},
			id: "u1", want: m{"first_paid_subscription_at": body.ISO(60)},
		},
		"a stored first payment stays": {
			before: events{session("cs_1", 60, "u1")}, account: events{sub(0, "active"), session("cs_1", 0, "u1")},
			id: "u1", want: m{"first_paid_subscription_at": body.ISO(60)},
		},
		"with no invoice, the session dates the first payment": {
			account: events{sub(0, "active"), session("cs_1", 5, "u1")},
			id:      "u1", want: m{"first_paid_subscription_at": body.ISO(5)},
		},
		"a stored invoice was paid": {
			before: events{body.Invoice("finalized", 0, "open")}, account: events{paidInvoice("in_1", 5, 1900)},
			id: "in_1", want: m{"status": "paid"},
		},
		"a debit is under way": {
			account: events{
				sub(0, "active"), unpaid, body.Invoice("finalized", 0, "open"),
				body.Intent("processing", 1, "processing", m{"customer": "cus_1"}),
			},
			id: "u1", want: active,
		},
		"a debit bounced, and its invoice is void": {
			before:  events{unpaid.With(m{"created": body.Start + 9})},
			account: events{sub(0, "active"), unpaid, body.Invoice("voided", 0, "void")}, id: "u1", want: free,
		},
		"a debit bounced, and its invoice is open": {
			account: events{
				sub(0, "active"), unpaid, body.Invoice("finalized", 0, "open"),
				body.Intent("payment_failed", 1, "requires_payment_method", declined),
			},
			id: "u1", want: free,
		},
		"an invoice was paid after the bounce": {
			before:  events{sub(0, "active"), body.Checkout("async_payment_failed", 9, m{"payment_status": "unpaid"})},
			account: events{sub(0, "active"), unpaid, paidInvoice("in_2", 99, 0)}, id: "u1", want: active,
		},
		"a purchase": {
			account: events{purchase, body.Intent("succeeded", 0, "succeeded"), body.Charge("succeeded", 0, 0)},
			id:      "pi_1", want: m{"plan": "team", "user_id": "u1", "status": "succeeded", "external_id": "ch_1"},
		},
		"an intent with payhook_plan": {
			account: events{
				body.Intent("succeeded", 0, "succeeded", m{"metadata": m{"payhook_plan": "team", "user_id": "u1"}}),
			},
			id: "u1", want: m{"plan": "team"},
		},
		"a payment that is no purchase is not stored": {
			account: events{
				body.Intent("succeeded", 0, "succeeded", m{"metadata": m{"plan": "team"}}),
				body.Charge("succeeded", 0, 0),
			},
			id: "pi_1", want: nil,
		},
		"a missed refund, beside a failed attempt": {
			before: events{purchase},
			account: events{
				purchase, body.Charge("failed", 0, 0, m{"id": "ch_0", "status": "failed"}),
				body.Charge("refunded", 1, 1900),
			},
			id: "u1", want: free,
		},
		"a total of 0 corrects a stored one": {
			before:  events{purchase, body.Charge("refunded", 10, 1900)},
			account: events{purchase, body.Charge("succeeded", 0, 0)}, id: "u1", want: active,
		},
		"a failed refund is not taken off a total that leaves it out": {
			account: events{
				purchase, refund("failed", 500), refund("pending", 700, m{"id": "re_2"}),
				body.Charge("refunded", 0, 700),
			},
			id: "pi_1", want: m{"amount_refunded": 700},
		},
		"a failed refund is taken off a total that comes late": {
			before:  events{purchase, body.Charge("succeeded", 0, 0)},
			account: events{purchase, refund("failed", 1900), body.Charge("succeeded", 0, 0)},
			after:   events{body.Charge("refunded", 11, 1900)}, id: "u1", want: active,
		},
		"a refund that is newer than the read of its charge": {
			account: events{body.Charge("succeeded", 0, 0), refund("succeeded", 1900)},
			id:      "pi_1", want: m{"status": "refunded"},
		},
		"a refund with no status": {
			account: events{purchase, refund("", 500, m{"status": nil}), body.Charge("refunded", 0, 500)},
			id:      "pi_1", want: m{"amount_refunded": 500},
		},
		"a refunded renewal has its invoice's user": {
			account: renewed(body.Charge("refunded", 99, 1900, m{"invoice": "in_2"})), id: "pi_1", want: ofRenewal,
		},
		"also where only an invoice payment joins them": {
			account: renewed(body.Charge("refunded", 99, 1900), join), id: "pi_1", want: ofRenewal,
		},
		"and so has a disputed one": {
			account: renewed(body.Charge("succeeded", 99, 0), body.Dispute(100, "lost"), join),
			id:      "pi_1", want: ofRenewal,
		},
		"a renewal that stands is not stored": {
			account: renewed(body.Charge("succeeded", 99, 0), join,
				body.Dispute(100, "lost", m{"payment_intent": "pi_9"})),
			id: "pi_1", want: nil,
		},
		"a lost dispute": {
			before: events{purchase, body.Dispute(5, "needs_response")}, account: events{body.Dispute(5, "lost")},
			id: "u1", want: free,
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			r.receive(c.before...)
			r.holds(c.account...)
			testkit.Has(t, r.sync(), m{"unreadable": 0})
			r.receive(c.after...)
			r.shows(c.id, c.want)
		})
	}
}

func TestAStoreThatIsInStepIsLeftAlone(t *testing.T) {
	testkit.OnBothStores(t, func(t *testing.T, s store.Store) {
		r := rigOn(t, s)
		all := events{
			body.Customer(0, "u1"), sub(1, "active"), session("cs_2", 1, "u1"), paidInvoice("in_1", 1, 1900),
			body.Purchase("completed", 2), body.Dispute(3, "won"),
		}
		r.receive(all...)
		r.holds(all...)
		r.holds(paidInvoice("in_2", 99, 1900), body.Charge("succeeded", 2, 0))
		r.holds(body.Customer(0, "", m{"id": "cus_2", "email": "nobody@example.com"}))
		before := r.versions()
		testkit.Has(t, r.sync(), m{"checked": 9, "added": 0, "repaired": 0, "no_user": 0})
		testkit.Has(t, r.versions(), before)
	})
}

func TestItReadsByThePageAndStoresOneInvoiceOfEachSubscription(t *testing.T) {
	testkit.OnBothStores(t, func(t *testing.T, s store.Store) {
		r := rigOn(t, s)
		r.stripe.Generate("subscription", 101, func(n int) m {
			return fakestripe.ObjectOf(sub(n, "active", m{"id": fmt.Sprint("sub_", n), "metadata": m{"user_id": n}}))
		})
		r.stripe.Generate("invoice", 250, func(n int) m { // a trial, and then renewals
			return fakestripe.ObjectOf(paidInvoice(fmt.Sprint("in_", n), n, min(n, 1)*1900))
		})
		testkit.Has(t, r.sync(), m{"checked": 351, "added": 101, "repaired": 1, "requests": 9 + 1 + 2})
		r.shows("0", m{"active": true})
		r.shows("1", m{"first_paid_subscription_at": body.ISO(1)})
		r.shows("in_2", nil)
	})
}

func TestASubscriptionGetsAllItsItems(t *testing.T) {
	r := newRig(t)
	r.holds(sub(0, "active", m{"items": body.Join(body.Items("price_basic"), m{"has_more": true})}))
	for _, price := range []string{"price_team", "price_basic"} {
		r.stripe.Put(m{"object": "subscription_item", "id": price, "subscription": "sub_1", "price": m{"id": price}})
	}
	r.sync()
	r.shows("sub_1", m{"plan": "team", "price_ids": []string{"price_basic", "price_team"}})
}

func TestAnEventThatIsStillOnItsWayCannotSpoilARightRecord(t *testing.T) {
	r := newRig(t)
	late := sub(epoch-60, "unpaid")
	r.receive(sub(0, "active"))
	r.lists(late)
	r.holds(sub(0, "active"))
	testkit.Has(t, r.sync(), m{"repaired": 0})
	r.receive(late)
	r.shows("u1", m{"active": true})
}

func TestAVoidPauseDoesNotRollOn(t *testing.T) {
	paused := func(second, end int) body.Event {
		return sub(second, "active", m{
			"pause_collection": m{"behavior": "void"}, "current_period_end": body.Start + end,
		})
	}
	began := func(second, end int) body.Event { return paused(second, end).Was(m{"pause_collection": nil}) }
	for name, before := range map[string]events{
		"first seen by a sync":   nil,
		"after an earlier pause": {began(1, 2), sub(3, "active")},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.receive(before...)
			for _, end := range []int{epoch + 1000, epoch + 2000} {
				r.holds(paused(0, end))
				r.sync()
				r.shows("u1", m{"valid_until": body.ISO(epoch + 1000)})
			}
			r.receive(began(4, epoch+500))
			r.shows("u1", m{"valid_until": body.ISO(epoch + 500)})
		})
	}
	r := newRig(t)
	r.receive(paused(1, 2))
	r.holds(paused(0, epoch+1000))
	r.sync()
	r.shows("u1", m{"active": false})
}

func TestAnOperatorsLinkStands(t *testing.T) {
	r := newRig(t)
	r.receive(sub(0, "unpaid"))
	r.edit("sub_1", func(record billing.Record, at billing.Time) billing.Record { return record.Link("u9", at) })
	r.holds(sub(0, "active"))
	r.sync()
	r.shows("sub_1", m{"user_id": "u9", "active": true})
}

func TestARecordThatPassedFromAnErasedUserIsNotRewritten(t *testing.T) {
	r := newRig(t)
	r.receive(sub(0, "active"))
	r.edit("sub_1", func(record billing.Record, at billing.Time) billing.Record { return record.Link("u9", at) })
	r.forget("u1")
	r.holds(sub(0, "active"))
	testkit.Has(t, r.sync(), m{"repaired": 0})
	r.holds(sub(0, "canceled"))
	testkit.Has(t, r.sync(), m{"repaired": 1})
}

func TestAForgottenUserStaysForgotten(t *testing.T) {
	r := newRig(t)
	known := events{body.Customer(0, "u1", m{"email": "u1@example.com"}), sub(0, "active")}
	r.receive(known...)
	r.forget("u1")
	r.holds(known...)
	before := r.versions()
	testkit.Has(t, r.sync(), m{"forgotten": 2, "added": 0, "repaired": 0})
	testkit.Has(t, r.versions(), before)

	// What payhook never had is stored, and then erased for good.
	r.holds(sub(0, "canceled"), session("cs_1", 0, "u1", m{"customer_email": "u1@example.com"}),
		paidInvoice("in_1", 0, 1900), sub(0, "active", m{"id": "sub_2"}), body.Purchase("completed", 0),
		body.Charge("refunded", 0, 500, m{"receipt_email": "u1@example.com"}))
	r.sync()
	r.heard()
	before = r.versions()
	testkit.Has(t, r.sync(), m{"added": 0, "repaired": 0, "no_user": 0})
	testkit.Has(t, r.versions(), before)
	r.shows("u1", m{"active": false})
	r.shows("sub_1", m{"status": "canceled", "user_id": nil})
	r.shows("pi_1", m{"user_id": nil, "customer_email": nil})

	r.holds(sub(0, "active", m{"id": "sub_3", "created": body.Start + epoch + 1}))
	r.sync()
	r.heard()
	r.shows("u1", m{"subscriptions": []m{{"id": "sub_3"}}})
}

func TestWhatItFinds(t *testing.T) {
	r := newRig(t)
	r.receive(sub(0, "active"))
	r.holds(
		sub(0, "past_due"), sub(0, "frozen", m{"id": "sub_2"}),
		sub(0, "active", body.NoUser, m{"id": "sub_3"}), sub(0, "canceled", body.NoUser, m{"id": "sub_4"}),
	)
	testkit.Has(t, r.sync(), m{"added": 2, "repaired": 1, "unreadable": 1, "no_user": 1})
	testkit.Has(t, r.findings, []m{
		{"verdict": "unreadable", "object": "sub_2", "detail": `unknown status "frozen"`},
		{"verdict": "added", "object": "sub_4"},
		{"verdict": "added", "object": "sub_3"},
		{"verdict": "repaired", "detail": "provider_status active -> past_due; status active -> past_due"},
		{"verdict": "no_user", "record": "subscription/stripe/sub_3"},
	})
}

func TestSinceLeavesOutOlderObjects(t *testing.T) {
	r := newRig(t)
	r.holds(sub(0, "active"), sub(0, "active", m{"id": "sub_2", "created": body.Start + 10}))
	testkit.Has(t, testkit.Must(r.Sync(t.Context(), time.Unix(body.Start+10, 0))), m{"added": 1})
	r.shows("sub_1", nil)
}

func TestSinceTakesNoRenewalForTheFirstPayment(t *testing.T) {
	for name, c := range map[string]struct {
		before  events
		created int
		reason  string
		want    any
	}{
		"a renewal":                 {reason: "subscription_cycle"},
		"a renewal that was open":   {before: events{body.Invoice("finalized", 9, "open")}},
		"a first invoice":           {reason: "subscription_create", want: body.ISO(20)},
		"the end of a recent trial": {created: 10, reason: "subscription_cycle", want: body.ISO(20)},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.receive(append(c.before, sub(0, "active"))...)
			r.holds(sub(0, "active", m{"created": body.Start + c.created}), body.Invoice("paid", 20, "paid", m{
				"billing_reason": c.reason, "status_transitions": m{"paid_at": body.Start + 20},
			}))
			testkit.Must(r.Sync(t.Context(), time.Unix(body.Start+10, 0)))
			r.shows("u1", m{"first_paid_subscription_at": c.want})
		})
	}
}

func TestSinceShowsNoRefundWithoutItsAmount(t *testing.T) {
	r := newRig(t)
	r.holds(body.Charge("refunded", 0, 1900), refund("succeeded", 1900))
	testkit.Must(r.Sync(t.Context(), time.Unix(body.Start+10, 0)))
	r.shows("pi_1", nil)
}

func TestAPassRunsFromItsCharge(t *testing.T) {
	r := newRig(t)
	r.Settings.Policy.Plans = testkit.Must(r.Settings.Policy.Plans.With(billing.Catalog{
		{Kind: billing.Plan, Name: "basic"}, {Kind: billing.Plan, Name: "pro"}, {Kind: billing.Plan, Name: "team"},
		{Kind: billing.Pass, Name: "day", Plan: "pro", Lasts: 24 * time.Hour},
	}))
	r.holds(body.Purchase("completed", epoch-900, m{"metadata": m{"plan": "day"}}))
	r.sync() // as one that stopped before the charges
	r.holds(body.Charge("succeeded", epoch-300, 0))
	r.sync()
	r.shows("u1", m{"plan": "pro", "valid_until": body.ISO(epoch - 300 + 86400)})
}

func TestAGraceThatOnlyASyncSawRunsFromThePeriodsStart(t *testing.T) {
	r := newRig(t)
	r.Settings = testkit.Settings("PAYHOOK_PAST_DUE_ACCESS", "1d")
	r.receive(sub(0, "active"))
	r.holds(sub(0, "past_due", m{"current_period_start": body.Start + epoch - 900}))
	r.sync()
	r.shows("u1", m{"valid_until": body.ISO(epoch - 900 + 86400)})
}

func TestAPayerWithNoUserIsNamedWithTheirAddress(t *testing.T) {
	r := newRig(t)
	r.holds(body.Customer(0, "", m{"email": "one@example.com"}), sub(0, "active", body.NoUser),
		body.Purchase("completed", 0, m{"client_reference_id": nil, "customer_email": "two@example.com"}))
	r.sync()
	testkit.Has(t, r.findings[2:], []m{{"email": "two@example.com"}, {"email": "one@example.com"}})
}

func TestARunThatStopsIsFinishedByTheNext(t *testing.T) {
	r := newRig(t)
	r.holds(body.Purchase("completed", 0), refund("succeeded", 1900), body.Charge("refunded", 0, 1900))
	r.stripe.Intercept(func(w http.ResponseWriter, request *http.Request) bool {
		stop := strings.HasSuffix(request.URL.Path, "/payment_intents")
		if stop {
			fakestripe.Refuse(w, http.StatusBadRequest, "no")
		}
		return stop
	})
	_, err := r.try()
	r.failsWith(err, "/v1/payment_intents answered 400")
	r.shows("u1", m{"active": false, "purchases": []m{{"status": "refunded"}}})
	r.stripe.Intercept(nil)
	r.sync()
	r.shows("pi_1", m{"status": "refunded", "external_id": "ch_1"})
}
