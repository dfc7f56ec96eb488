package merchants

import (
	"net/http"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/service/sync"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

var noCustom = m{"custom_data": nil}

func TestPaddlesArchivedCustomersAreRead(t *testing.T) {
	r := newRig(t, paddle)
	r.account.Hold(
		body.Paddle("customer.updated", 0, m{"id": "ctm_1", "status": "archived", "custom_data": m{"user_id": "u1"}}),
		body.Paddle("customer.updated", 0, m{"id": "ctm_2", "status": "archived", "email": "two@example.com"}),
		body.PaddleSubscription("updated", 0, "active", noCustom),
		body.PaddleSubscription("updated", 0, "active", noCustom, m{"id": "sub_2", "customer_id": "ctm_2"}),
	)
	r.sync()
	r.shows(me, pro)
	testkit.Has(t, r.findings[len(r.findings)-1], m{"verdict": sync.NoUser, "email": "two@example.com"})
}

func TestPaddlesOwnTimeDatesNothing(t *testing.T) {
	r := newRig(t, paddle)
	r.account.Hold(body.PaddleSubscription("updated", 0, "active", m{"updated_at": body.ISO(epoch + 30*day)}))
	r.sync()
	r.receive(body.PaddleSubscription("updated", epoch+day, "paused"))
	r.shows(me, free)
}

func TestAPaddleChargebackThatWasReversedEndsNothingOnTheWay(t *testing.T) {
	r := newRig(t, paddle)
	r.account.PageSize = 1
	r.heard(r.sale)
	r.account.Hold(
		body.PaddleAdjustment(1, "adj_1", "chargeback_warning", "approved", 1900),
		body.PaddleAdjustment(2, "adj_2", "chargeback_warning_reverse", "approved", 1900),
	)
	r.syncer.Progress = func(string, int) { r.shows(me, team) }
	r.sync()
	r.shows("payment/paddle/txn_1", m{"dispute": "won"})
}

func TestPaddlesScheduleTakesInOnlyLostWebhooks(t *testing.T) {
	r := newRig(t, paddle)
	arrived, lost := r.subscription(epoch-2*day, "active", "1"), r.subscription(epoch-day, "paused", "1")
	for _, e := range (events{arrived, body.PaddleTransaction("ready", epoch-day, "ready"), lost}) {
		r.account.Put("events", e.Body)
	}
	r.receive(arrived)
	testkit.Has(t, testkit.Must(r.syncer.Recover(t.Context())).Added, 1)
	r.shows("subscription/paddle/1", m{"status": "paused", "event_id": lost.Body["event_id"]})

	r.account.Requests()
	testkit.Must(r.syncer.Recover(t.Context()))
	testkit.Has(t, len(r.account.Requests()), 1) // it stops at what it has read
}

func TestPaddleIsSyncedWithoutItsEvents(t *testing.T) {
	r := newRig(t, paddle)
	r.account.Hold(r.sale)
	r.refuse("events", http.StatusForbidden)
	r.says(r.sync().Warnings, "notification.read")
	r.shows(me, team)
}

func TestALemonSqueezyPayerIsReportedByEmailOrTakenFromTheOrder(t *testing.T) {
	r := newRig(t, lemon)
	r.heard(body.LemonOrder("created", 0, "paid", 7, m{"id": "71"}))
	r.account.Hold(r.subscription(0, "active", "1"), r.subscription(0, "active", "2"))
	testkit.Has(t, r.sync().NoUser, 1)
	r.shows("subscription/lemonsqueezy/1", m{"user_id": "u1"})
	testkit.Has(t, r.findings[len(r.findings)-1], m{
		"record": "subscription/lemonsqueezy/2", "email": "buyer@example.com",
	})
}

func TestALemonSqueezyReadWinsATieOnceItsSecondIsOver(t *testing.T) {
	r := newRig(t, lemon)
	r.receive(r.subscription(0, "active", "1"))
	r.heard(r.subscription(0, "expired", "1"))
	r.sync()
	r.shows("subscription/lemonsqueezy/1", m{"status": "expired", "ambiguous": false})

	// Read in the second of its change, it may lack another.
	now := int(r.clock.Now().Unix()-body.Start) + 2
	r.account.Hold(r.subscription(now, "paused", "1"))
	testkit.Must(r.try())
	r.shows("subscription/lemonsqueezy/1", m{"status": "paused"})
	r.receive(r.subscription(now, "unpaid", "1"))
	r.shows("subscription/lemonsqueezy/1", m{"status": "unpaid"})
}

func TestAReadDoesNotHideAFailure(t *testing.T) {
	r := newRig(t, lemon)
	r.heard(body.LemonInvoice("failed", 0, "pending"))
	r.sync()
	r.shows("invoice/lemonsqueezy/1", m{"status": "payment_failed"})

	r = newRig(t, whop)
	r.heard(body.WhopSale(0, m{"status": "open", "substatus": nil}).With(m{"type": "payment.failed"}))
	r.sync()
	r.shows("payment/whop/pay_1", m{"status": "failed"})
}

func TestLemonSqueezysStoresAndModes(t *testing.T) {
	r := newRig(t, lemon, "PAYHOOK_LEMONSQUEEZY_STORE", "1")
	r.account.Hold(r.subscription(0, "active", "1"))
	r.account.Hold(body.LemonSubscription("updated", 0, "active", m{"id": "2", "store_id": 2}))
	testkit.Has(t, r.sync().Added, 1)
	r.set()
	r.says(r.sync().Warnings, "several stores", "PAYHOOK_LEMONSQUEEZY_STORE")
	r.set("PAYHOOK_MODE", "live")
	_, err := r.try()
	r.says(err, "test-mode key")
}

func TestPolarsReplicaBeatsNoNewerWebhook(t *testing.T) {
	r := newRig(t, polar)
	r.account.Hold(r.subscription(0, "active", "1"), r.sale)
	r.receive(r.subscription(1, "canceled", "1"))
	r.receive(r.refunded...)
	r.sync()
	r.shows(me, free)
}

func TestAPolarChangeThatSharesItsTimeWithAStoredEventIsRepaired(t *testing.T) {
	stamped := func(e body.Event, second int) body.Event {
		return e.With(m{"timestamp": time.Unix(int64(body.Start+second), 3e8).UTC().Format(time.RFC3339Nano)})
	}
	r := newRig(t, polar)
	r.receive(r.subscription(9, "incomplete", "1"), stamped(r.subscription(0, "active", "2"), 0))
	r.receive(stamped(r.subscription(epoch, "active", "3"), epoch))
	r.account.Hold(r.subscription(0, "active", "1"), r.subscription(0, "canceled", "2"))
	r.account.Hold(r.subscription(epoch, "canceled", "3"))
	r.sync()
	r.shows("subscription/polar/1", m{"status": "active"})
	r.shows("subscription/polar/2", m{"status": "canceled"})
	r.shows("subscription/polar/3", m{"status": "active"}) // the replica may not have it yet
}

func TestPolarsDisputesAreListed(t *testing.T) {
	for status, want := range map[string]m{"lost": free, "prevented": free, "won": team, "early_warning": team} {
		r := newRig(t, polar)
		r.heard(r.sale)
		r.account.Hold(body.Polar("dispute.listed", 9, m{"id": "d-1", "order_id": "o-1", "status": status}))
		testkit.Has(t, testkit.Must(r.syncer.Recover(t.Context())).Repaired, 1)
		r.shows(me, want)
	}
}

func TestAPolarPurchaseWithABenefitLeftIsGivenBack(t *testing.T) {
	r := newRig(t, polar)
	r.heard(r.sale, body.PolarBenefit("revoked", 9, "g-1"))
	r.account.Hold(body.PolarBenefit("created", 0, "g-9", m{"order_id": "o-2"}))
	r.sync()
	r.shows(me, free)

	r.account.Hold(body.PolarBenefit("created", 0, "g-2"))
	r.refuse("benefit-grants", http.StatusForbidden)
	r.says(r.sync().Warnings, "o-1 stays revoked", "benefits:read")
	r.account.Before = nil
	r.sync()
	r.shows(me, team)
	r.receive(body.PolarBenefit("revoked", 99, "g-2"))
	r.shows(me, free)
}

func TestADeletedPolarCustomerKeepsItsUser(t *testing.T) {
	r := newRig(t, polar)
	r.receive(r.subscription(0, "active", "1"))
	r.account.Hold(body.PolarSubscription("updated", 9, "canceled", m{"id": "1"}, body.PolarCustomer(nil)))
	r.sync()
	r.shows("subscription/polar/1", m{"status": "canceled", "user_id": "u1"})
}

func TestPolarsFirstPaymentKeepsItsWebhooksTimeOrFollowsATrial(t *testing.T) {
	r := newRig(t, polar)
	r.heard(r.subscription(0, "active", "1"), r.payment(0, "11", true).With(m{"timestamp": body.ISO(5)}))
	r.sync()
	r.shows(me, m{"first_paid_subscription_at": body.ISO(5)})

	r = newRig(t, polar)
	r.heard(body.PolarSubscription("updated", 0, "active", m{"id": "1", "trial_end": body.ISO(7 * day)}))
	r.account.Hold(r.payment(7*day, "11", false))
	r.syncSince(time.Unix(body.Start+day, 0))
	r.shows(me, m{"first_paid_subscription_at": body.ISO(7 * day)})
}

func TestWhopsCompanyIsNamedWhenItMayBeWrong(t *testing.T) {
	r := newRig(t, whop, "PAYHOOK_WHOP_COMPANY", "biz_other")
	r.account.Hold(r.subscription(0, "active", "1"))
	r.says(r.sync().Warnings, "no memberships", "PAYHOOK_WHOP_COMPANY")
	r.set("PAYHOOK_WHOP_COMPANY", "")
	_, err := r.try()
	r.says(err, "company_id is required", "PAYHOOK_WHOP_COMPANY")
}

func TestADeactivatedWhopMembershipStaysSoUntilItChanges(t *testing.T) {
	for status, later := range map[string]m{"past_due": free, "active": pro} {
		r := newRig(t, whop)
		r.heard(r.subscription(0, status, "1").With(m{"type": "membership.deactivated"}))
		r.sync()
		r.shows(me, free)
		r.account.Hold(r.subscription(99, status, "1"))
		r.sync()
		r.shows(me, later)
		r.account.Hold(body.Membership(999, status, m{"id": "1", "current_period_end": body.End + day}))
		r.sync()
		r.shows(me, pro)
	}
}

func TestWhopsFreeSalesAreRead(t *testing.T) {
	r := newRig(t, whop)
	r.account.Hold(body.WhopSale(0, m{"total": 0}))
	r.sync()
	r.shows(me, team)
}

func TestAWhopPlanThatIsSoldOnceEndsWithItsMembership(t *testing.T) {
	r := newRig(t, whop)
	r.heard(body.WhopSale(0, m{"plan": m{"id": "plan_pro"}}), body.Membership(0, "completed"))
	r.shows(me, m{"plan": "pro", "purchases": []m{}, "first_paid_subscription_at": nil})
	r.account.Hold(body.Membership(99, "expired"))
	r.sync()
	r.shows(me, free)
}
