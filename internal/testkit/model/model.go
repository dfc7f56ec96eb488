// Package model makes up true billing histories, with the events that providers
// would send about them and the right final answers.
//
// It plays each history forwards, one change at a time, and so needs no ordering
// rule. It imports none of the code that it is used to test.
package model

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/payhook-dev/payhook/internal/testkit/body"
)

type m = body.M

// History is one user's dealings with every provider.
type History struct {
	// User is "user/ID".
	User string
	// Events is in the true order.
	Events []body.Event
	// Want holds the right view of User, and of each "kind/provider/id".
	Want map[string]body.M
	// Tied lists the records that changed twice in one instant, which alone may
	// be flagged ambiguous.
	Tied map[string]bool
}

type author struct {
	History
	*rand.Rand
	tag, user string
	plans     []string
	firstPaid any
}

var planOrder = []string{"basic", "pro", "team"}

// New returns the history that a seed stands for. Its ids are its own.
func New(seed uint64) History {
	tag := fmt.Sprint(seed)
	a := &author{Rand: rand.New(rand.NewPCG(seed, 1)), tag: tag, user: "u" + tag}
	a.History = History{User: "user/" + a.user, Want: map[string]body.M{}, Tied: map[string]bool{}}
	for n := range 1 + a.IntN(2) {
		a.stripeSubscription(fmt.Sprint(tag, "_", n))
	}
	for _, more := range []func(){a.purchase, a.membership, a.genericPayment, a.directSale, a.bankDebit} {
		if a.chance(2) {
			more()
		}
	}
	for _, more := range []func(){
		a.paddleSubscription, a.paddlePurchase, a.lemonSubscription, a.lemonPurchase,
		a.polarSubscription, a.polarPurchase, a.appleSubscription, a.applePurchase,
		a.playSubscription, a.playPurchase,
	} {
		if a.chance(6) {
			more()
		}
	}

	lacking := func(plan string) bool { return !slices.Contains(a.plans, plan) }
	plans := slices.DeleteFunc(slices.Clone(planOrder), lacking)
	a.Want[a.User] = m{
		"active": len(plans) > 0, "plan": "free", "plans": plans, "first_paid_subscription_at": a.firstPaid,
	}
	if len(plans) > 0 {
		a.Want[a.User]["plan"] = plans[len(plans)-1]
	}
	return a.History
}

// Deliveries returns the events in a random order, some of them repeated.
func (h History) Deliveries(rng *rand.Rand) []body.Event {
	deliveries := slices.Clone(h.Events)
	for range 1 + len(h.Events)/4 {
		deliveries = append(deliveries, h.Events[rng.IntN(len(h.Events))])
	}
	rng.Shuffle(len(deliveries), func(i, j int) { deliveries[i], deliveries[j] = deliveries[j], deliveries[i] })
	return deliveries
}

func (a *author) chance(oneIn int) bool { return a.IntN(oneIn) == 0 }

func (a *author) pick(choices ...string) string { return choices[a.IntN(len(choices))] }

// send gives an event an id that follows from the seed alone.
func (a *author) send(e body.Event) {
	field := map[bool]string{true: "event_id", false: "id"}[e.Provider == "payments"]
	a.Events = append(a.Events, e.With(m{field: fmt.Sprintf("evt_%08x_%s_%d", a.Uint32(), a.tag, len(a.Events))}))
}

func (a *author) paid(second int) {
	if at := body.ISO(second); a.firstPaid == nil || at < a.firstPaid.(string) {
		a.firstPaid = at
	}
}

func (a *author) purchase() {
	id, at := m{"payment_intent": "pi_" + a.tag}, a.IntN(100)
	session := body.Join(id, m{"client_reference_id": a.user})
	intent := m{"id": "pi_" + a.tag}
	want := m{"user_id": a.user, "plan": "team", "amount": 1900, "amount_refunded": 0, "dispute": nil}
	a.Want["payment/stripe/pi_"+a.tag] = want

	if a.chance(3) {
		a.send(body.Intent("payment_failed", at, "requires_payment_method", intent))
		at += 1 + a.IntN(2)
	}
	if a.chance(2) { // a bank debit
		unpaid := m{"payment_status": "unpaid"}
		a.send(body.Purchase("completed", at, session, unpaid))
		a.send(body.Intent("processing", at, "processing", intent))
		if want["status"] = "pending"; a.chance(3) {
			return
		}
		if at += 900; a.chance(3) {
			a.send(body.Intent("payment_failed", at, "requires_payment_method", intent))
			a.send(body.Purchase("async_payment_failed", at, session, unpaid))
			want["status"] = "failed"
			return
		}
		a.send(body.Purchase("async_payment_succeeded", at, session))
	} else {
		a.send(body.Purchase("completed", at, session))
	}
	a.send(body.Intent("succeeded", at, "succeeded", intent))
	a.send(body.Charge("succeeded", at+a.IntN(3), 0, id)) // its stamp may trail a refund's

	refunded := 0
	for range a.IntN(3) {
		if at += a.IntN(2); refunded < 1900 {
			refunded = min(1900, refunded+400*(1+a.IntN(4)))
			a.send(body.Charge("refunded", at, refunded, id))
		}
	}
	want["amount_refunded"], want["status"] = refunded, refundStatus(refunded, 1900)
	if a.chance(3) {
		a.send(body.Dispute(at, "needs_response", id))
		if want["dispute"] = a.pick("open", "won", "lost"); want["dispute"] != "open" {
			a.send(body.Dispute(at+a.IntN(2), want["dispute"].(string), id))
		}
	}
	if refunded < 1900 && want["dispute"] != "lost" {
		a.plans = append(a.plans, "team")
	}
}

func refundStatus(refunded, amount int) string {
	switch refunded {
	case 0:
		return "succeeded"
	case amount:
		return "refunded"
	}
	return "partially_refunded"
}

func (a *author) membership() {
	key, at, status := "subscription/whop/mem_"+a.tag, a.IntN(100), ""
	for n := range 1 + a.IntN(4) {
		gap := a.IntN(6)
		at, a.Tied[key] = at+gap, n > 0 && gap == 0
		status = a.pick("active", "trialing", "past_due", "canceled", "expired")
		fields := m{"id": "mem_" + a.tag, "user_id": "user_" + a.tag, "metadata": m{"user_id": a.user}}
		if n > 0 && a.chance(2) {
			fields["metadata"] = nil
		}
		e := body.Membership(at, status, fields)
		if status == "past_due" && gap > 0 && a.chance(2) {
			e, status = e.With(m{"type": "membership.deactivated"}), "expired"
			at++ // Whop's clock has finer steps than a return takes
		}
		a.send(e)
	}
	active := status != "canceled" && status != "expired"
	if a.Want[key] = (m{"status": status, "active": active, "plan": "pro", "user_id": a.user}); active {
		a.plans = append(a.plans, "pro")
	}

	cents, refund := 101+a.IntN(9000), a.IntN(100)
	major := func(cents int) string { return fmt.Sprintf("%d.%02d", cents/100, cents%100) }
	a.send(body.Whop("payment.succeeded", at, m{
		"id": "pay_" + a.tag, "status": "paid", "substatus": "succeeded", "currency": "usd",
		"total": float64(cents) / 100, "membership_id": "mem_" + a.tag, "metadata": m{"user_id": a.user},
	}))
	a.paid(at)
	for n, status := range []string{"pending", a.pick("succeeded", "failed")} {
		a.send(body.Whop("refund.updated", at+a.IntN(2+n), m{ // pending may be stamped last
			"id": "rf_" + a.tag, "payment_id": "pay_" + a.tag, "status": status,
			"amount": m{"amount": major(refund), "currency": "usd", "decimals": 2},
		}))
		if status == "failed" {
			refund = 0
		}
	}
	a.Want["payment/whop/pay_"+a.tag] = m{
		"amount": cents, "amount_refunded": refund, "status": refundStatus(refund, cents), "user_id": a.user,
	}
}

func (a *author) genericPayment() {
	id, at, refunded := m{"payment_id": "pay_" + a.tag}, 0, 0
	if a.chance(2) {
		a.send(body.Generic("failed", at, id))
		at += a.IntN(2)
	}
	a.send(body.Generic("succeeded", at, id))
	for n := range a.IntN(5) {
		refunded += 2500
		for range 1 + a.IntN(2) { // one refund may be told of twice
			a.send(body.Refund(at+a.IntN(3), fmt.Sprint("rf_", n), 2500, id))
		}
	}
	a.Want["payment/payments/pay_"+a.tag] = m{
		"amount": 10000, "amount_refunded": refunded, "status": refundStatus(refunded, 10000),
	}
}
