package model

import (
	"fmt"

	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// sendPaddle is [author.send] for Paddle's envelope.
func (a *author) sendPaddle(e body.Event) {
	id := fmt.Sprintf("%08x_%s_%d", a.Uint32(), a.tag, len(a.Events))
	a.Events = append(a.Events, e.With(m{"event_id": "evt_" + id, "notification_id": "ntf_" + id}))
}

// subscribed records how a subscription to the pro plan ends up.
func (a *author) subscribed(key string, active bool, want m) {
	if a.Want[key] = body.Join(want, m{"active": active, "plan": "pro", "user_id": a.user}); active {
		a.plans = append(a.plans, "pro")
	}
}

func (a *author) paddleSubscription() {
	id, at := "sub_"+a.tag, a.IntN(100)
	ours := m{"customer_id": "ctm_" + a.tag, "custom_data": m{"user_id": a.user}}

	first := body.Join(ours, m{"id": "txn_first_" + a.tag, "items": []m{body.PaddleItem("pri_pro")}})
	captured := m{"payments": []m{{"captured_at": body.ISO(at)}}}
	a.sendPaddle(body.PaddleTransaction("paid", at, "paid", first, captured))
	a.sendPaddle(body.PaddleTransaction("completed", at+1, "completed", first, captured, m{"subscription_id": id}))
	a.paid(at)
	a.Want["payment/paddle/txn_first_"+a.tag] = m{"status": "succeeded", "plan": nil, "subscription_id": id}

	ours["id"] = id
	a.sendPaddle(body.PaddleSubscription("activated", at, "active", ours))
	a.sendPaddle(body.PaddleSubscription("created", at+a.IntN(3), "active", ours)) // its stamp may trail
	status, cancelAt := "active", any(nil)
	for n := a.IntN(5); n > 0 && status != "canceled"; n-- {
		at, status, cancelAt = at+1+a.IntN(3), a.pick("active", "active", "past_due", "paused", "canceled"), nil
		change := m{"updated_at": body.ISO(a.IntN(1e6))} // which tells nothing of the order
		if action := a.pick("", "cancel", "pause"); status == "active" && action != "" {
			change["scheduled_change"] = m{"action": action, "effective_at": end}
			if action == "cancel" {
				cancelAt = end
			}
		}
		if a.chance(3) {
			change["custom_data"] = nil
		}
		a.sendPaddle(body.PaddleSubscription("updated", at, status, ours, change))
	}
	active := status == "active" || status == "past_due"
	a.subscribed("subscription/paddle/"+id, active, m{"status": status, "cancel_at": cancelAt})
}

var end = body.ISO(body.End - body.Start)

func (a *author) paddlePurchase() {
	id, at := "txn_"+a.tag, a.IntN(100)
	sale := m{"id": id, "customer_id": "ctm_" + a.tag, "custom_data": m{"user_id": a.user}}
	want := m{"user_id": a.user, "plan": "team", "amount": 1900, "amount_refunded": 0, "dispute": nil}
	a.Want["payment/paddle/"+id] = want
	if a.chance(3) {
		declined := m{"payments": []m{{"error_code": "declined"}}}
		a.sendPaddle(body.PaddleTransaction("payment_failed", at, "ready", sale, declined))
		if a.chance(2) {
			want["status"], want["failure_reason"] = "failed", "declined"
			return
		}
	}
	a.sendPaddle(body.PaddleTransaction("paid", at, "paid", sale))
	a.sendPaddle(body.PaddleTransaction("completed", at+a.IntN(2), "completed", sale))

	adjust := func(name, action, status string, total, made int) {
		a.sendPaddle(body.PaddleAdjustment(at, "adj_"+name+a.tag, action, status, total, m{
			"transaction_id": id, "customer_id": "ctm_" + a.tag, "created_at": body.ISO(made),
		}))
	}
	refunded := 0
	for n := range a.IntN(3) {
		made, action := at, a.pick("refund", "refund", "credit")
		adjust(fmt.Sprint(n), action, "pending_approval", 950, made)
		if outcome := a.pick("approved", "approved", "rejected", ""); outcome != "" {
			at += a.IntN(2)
			if adjust(fmt.Sprint(n), action, outcome, 950, made); action == "refund" && outcome == "approved" {
				refunded += 950
			}
		}
	}
	for n := 0; a.chance(3) && want["dispute"] != "lost"; n++ {
		at++
		made, action := at, a.pick("chargeback", "chargeback_warning")
		adjust(fmt.Sprint("back", n), action, "approved", 1900, made)
		if want["dispute"] = a.pick("lost", "won"); want["dispute"] == "won" {
			at += a.IntN(2)
			adjust(fmt.Sprint("reverse", n), action+"_reverse", "approved", 1900, at)
			adjust(fmt.Sprint("back", n), action, "reversed", 1900, made)
		}
	}
	want["amount_refunded"], want["status"] = refunded, refundStatus(refunded, 1900)
	if refunded < 1900 && want["dispute"] != "lost" {
		a.plans = append(a.plans, "team")
	}
}
