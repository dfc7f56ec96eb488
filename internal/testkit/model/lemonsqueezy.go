package model

import (
	"fmt"

	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// sendLemon is [author.send] for an event that has no id, and is known by its bytes.
func (a *author) sendLemon(e body.Event) {
	meta := body.Join(e.Body["meta"].(m), m{"webhook_id": fmt.Sprint(a.tag, "-", len(a.Events))})
	a.Events = append(a.Events, e.With(m{"meta": meta}))
}

// lemonSubscription gives the subscription, its order and its invoice one number.
func (a *author) lemonSubscription() {
	id, at := "1"+a.tag, a.IntN(100)
	key := "subscription/lemonsqueezy/" + id
	ours := m{"id": id, "order_id": id, "customer_id": id, "custom_data": m{"user_id": a.user}}
	a.sendLemon(body.LemonOrder("created", at, "paid", 7, ours))
	a.Want["payment/lemonsqueezy/"+id] = m{"status": "succeeded", "plan": nil, "subscription_id": id}
	a.sendLemon(body.LemonSubscription("created", at, "active", ours))
	if a.chance(4) {
		a.sendLemon(body.LemonSubscription("updated", at, "active", ours, m{"renews_at": body.ISO(at)}))
		a.Tied[key] = true
	}

	invoice := m{"id": id, "subscription_id": id, "customer_id": id}
	if a.chance(3) {
		a.sendLemon(body.LemonInvoice("failed", at, "pending", invoice))
		at += a.IntN(2)
		a.sendLemon(body.LemonInvoice("recovered", at, "paid", invoice))
	}
	a.sendLemon(body.LemonInvoice("success", at, "paid", invoice))
	a.paid(at)
	refunded := 0
	for range a.IntN(3) {
		at, refunded = at+a.IntN(2), refunded+950
		status := map[int]string{950: "paid", 1900: "refunded"}[refunded]
		a.sendLemon(body.LemonInvoice("refunded", at, status, invoice, m{"refunded_amount": refunded}))
	}
	a.Want["invoice/lemonsqueezy/"+id] = m{
		"status": "paid", "amount_paid": 1900, "amount_refunded": refunded, "user_id": a.user,
	}

	type state struct {
		theirs, ours string
		active       bool
		fields       m
	}
	states := []state{
		{"active", "active", true, nil},
		{"past_due", "past_due", true, nil},
		{"cancelled", "active", true, m{"ends_at": end}},
		{"cancelled", "active", false, m{"ends_at": body.ISO(1000)}},
		{"paused", "active", true, m{"pause": m{"mode": "free"}}},
		{"paused", "paused", false, m{"pause": m{"mode": "void"}}},
		{"unpaid", "unpaid", false, nil},
		{"expired", "expired", false, nil},
	}
	now := states[0]
	for range a.IntN(4) {
		at, now, a.Tied[key] = at+1+a.IntN(3), states[a.IntN(len(states))], false
		for range 1 + a.IntN(2) { // most changes are told under two names
			a.sendLemon(body.LemonSubscription("updated", at, now.theirs, ours, now.fields))
		}
	}
	a.subscribed(key, now.active, m{"status": now.ours, "provider_status": now.theirs})
}

func (a *author) lemonPurchase() {
	id, at, refunded := "2"+a.tag, a.IntN(100), 0
	ours := m{"id": id, "customer_id": "1" + a.tag, "custom_data": m{"user_id": a.user}}
	a.sendLemon(body.LemonOrder("created", at, "paid", 9, ours))
	for range a.IntN(3) {
		at, refunded = at+a.IntN(2), refunded+950
		status := a.pick("paid", "partial_refund")
		if refunded == 1900 {
			status = "refunded"
		}
		a.sendLemon(body.LemonOrder("refunded", at, status, 9, ours, m{"refunded_amount": refunded}))
	}
	a.Want["payment/lemonsqueezy/"+id] = m{
		"user_id": a.user, "plan": "team", "amount_refunded": refunded, "status": refundStatus(refunded, 1900),
	}
	if refunded < 1900 {
		a.plans = append(a.plans, "team")
	}
}
