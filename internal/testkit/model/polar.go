package model

import (
	"fmt"

	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// polarBuyer returns the fields by which an object names the user, in either of Polar's ways.
func (a *author) polarBuyer() m {
	buyer := body.Join(body.PolarCustomer(a.user), m{"customer_id": "c-" + a.tag})
	if a.chance(2) {
		return body.Join(buyer, body.PolarCustomer(nil), m{"metadata": m{"user_id": a.user}})
	}
	return buyer
}

// Polar's id is in a header. The one that [author.send] adds only keeps the bodies apart.
func (a *author) polarSubscription() {
	id, at, buyer := "s-"+a.tag, a.IntN(100), a.polarBuyer()
	ours := body.Join(buyer, m{"id": id})
	a.send(body.PolarSubscription("created", at, "incomplete", ours))
	a.send(body.PolarSubscription("active", at, "active", ours))

	order := body.Join(buyer, m{
		"id": "o-first-" + a.tag, "billing_reason": "subscription_create", "product_id": "polar-pro",
		"subscription_id": id, "due_amount": 1100 + 500*(a.IntN(3)-1), // a balance can lower or raise it
	})
	a.send(body.PolarOrder("created", at, "pending", 0, order))
	a.send(body.PolarOrder("paid", at, "paid", 0, order))
	a.paid(at)
	a.Want["payment/polar/o-first-"+a.tag] = m{"status": "succeeded", "plan": nil, "subscription_id": id}
	a.Want["invoice/polar/o-first-"+a.tag] = m{"status": "paid", "amount_paid": order["due_amount"], "user_id": a.user}

	status, endsAt := "active", any(nil)
	for range a.IntN(5) { // even a revoked one may come back
		kind := a.pick("canceled", "uncanceled", "past_due", "paused", "revoked")
		at, status, endsAt = at+1+a.IntN(3), kind, nil
		switch kind {
		case "canceled":
			status, endsAt = "active", end
		case "uncanceled":
			status = "active"
		case "revoked":
			status, endsAt = a.pick("canceled", "unpaid"), body.ISO(at)
		}
		ending := m{"ends_at": endsAt, "cancel_at_period_end": kind == "canceled"}
		if kind == "canceled" && a.chance(2) { // a trial that was then made longer
			status, ending["ends_at"] = "trialing", body.ISO(at)
		}
		for _, name := range []string{"updated", kind} {
			a.send(body.PolarSubscription(name, at, status, ours, ending))
		}
	}
	active := status == "active" || status == "trialing" || status == "past_due"
	a.subscribed("subscription/polar/"+id, active, m{"status": status, "cancel_at": endsAt})
}

func (a *author) polarPurchase() {
	id, at, refunded := "o-"+a.tag, a.IntN(100), 0
	order := body.Join(a.polarBuyer(), m{"id": id})
	a.send(body.PolarOrder("paid", at, "paid", 0, order))
	revoked := false
	change := func(refund, status string, by int, revokes bool) {
		at, refunded = at+1+a.IntN(2), refunded+by
		a.send(body.PolarRefund(at, refund, status, 500, m{
			"order_id": id, "customer_id": "c-" + a.tag, "revoke_benefits": revokes,
		}))
		orderStatus := map[int]string{0: "paid", 500: "partially_refunded", 1000: "refunded"}[refunded]
		a.send(body.PolarOrder("updated", at, orderStatus, refunded, order))
	}
	for n := range a.IntN(3) {
		refund, revokes := fmt.Sprint("r-", n, "-", a.tag), a.chance(3)
		if change(refund, "succeeded", 500, revokes); a.chance(3) {
			change(refund, "failed", -500, revokes)
		} else if revokes {
			revoked = true
		}
	}
	// The seller may take one benefit off the product. A lost dispute takes them all.
	benefits, taken := a.IntN(3), a.IntN(3)
	for n := range benefits {
		grant, of := fmt.Sprint("g-", n, "-", a.tag), body.Join(a.polarBuyer(), m{"order_id": id})
		if a.send(body.PolarBenefit("created", at, grant, of)); n < taken {
			a.send(body.PolarBenefit("revoked", at+a.IntN(2), grant, of))
		}
	}
	a.Want["payment/polar/"+id] = m{
		"user_id": a.user, "plan": "team", "amount": 1100,
		"amount_refunded": refunded + refunded/10, "status": refundStatus(refunded, 1000),
	}
	if refunded < 1000 && !revoked && (benefits == 0 || taken < benefits) {
		a.plans = append(a.plans, "team")
	}
}
