package model

import (
	"fmt"

	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// A Google Play notification says nothing, so these histories are the dated answers
// of the reads that follow them.

var playStatuses = map[string]string{
	"ACTIVE": "active", "CANCELED": "active", "IN_GRACE_PERIOD": "past_due", "ON_HOLD": "unpaid", "PAUSED": "paused",
	"EXPIRED": "expired",
}

// playSubscription is a chain of tokens, each of which takes over from the one before.
func (a *author) playSubscription() {
	at, previous, named := a.IntN(100), "", body.PlayUser(a.user)
	var plan string
	for n := range 1 + a.IntN(3) {
		token, order := fmt.Sprint("play-", n, "-", a.tag), fmt.Sprint("GPA.", n, "-", a.tag)
		key, bought := "subscription/googleplay/"+token, a.pick("basic", "pro", "team")
		ours, once := body.Join(named, m{"startTime": body.ISO(at)}), m{}
		read := func(state string, line m, orders ...m) {
			at += 1 + a.IntN(3)
			lines := body.PlayLines(body.PlayLine("price_"+bought, line))
			a.send(body.PlayAnswer(at, token, body.PlaySubscription(state, ours, once, lines), orders...))
		}
		switch {
		case previous == "":
		case a.Want["subscription/googleplay/"+previous]["status"] == "expired": // again, in the Play Store
			once["outOfAppPurchaseContext"] = m{"expiredPurchaseToken": previous}
			ours["externalAccountIdentifiers"] = nil
		default:
			if ours["linkedPurchaseToken"] = previous; a.chance(2) {
				ours["externalAccountIdentifiers"] = nil
			}
			if a.chance(3) { // paid in cash, or never
				if read("PENDING", nil); a.chance(2) {
					read("PENDING_PURCHASE_CANCELED", nil)
					a.Want[key] = m{"status": "canceled", "active": false, "user_id": a.user}
					continue
				}
			}
		}

		state, paid := "ACTIVE", m{"latestSuccessfulOrderId": order}
		a.paid(at)
		read(state, paid, body.PlayOrder(order, at))
		once = m{"acknowledgementState": "ACKNOWLEDGEMENT_STATE_ACKNOWLEDGED"}
		for left := a.IntN(4); left > 0 && state != "EXPIRED"; left-- {
			state = a.pick("ACTIVE", "CANCELED", "IN_GRACE_PERIOD", "ON_HOLD", "PAUSED", "EXPIRED")
			read(state, paid) // without the order, whose amount must stay
		}
		status := playStatuses[state]
		active := status == "active" || status == "past_due"
		a.Want[key] = m{"status": status, "active": active, "plan": bought, "user_id": a.user}
		a.Want["payment/googleplay/"+order] = m{
			"status": "succeeded", "amount": 999, "plan": nil, "subscription_id": token, "user_id": a.user,
		}
		if previous != "" {
			a.Want["subscription/googleplay/"+previous]["active"] = false
		}
		if previous, plan = token, ""; active {
			plan = bought
		}
	}
	if plan != "" {
		a.plans = append(a.plans, plan)
	}
}

func (a *author) playPurchase() {
	token, order, at := "play-product-"+a.tag, "GPA.product-"+a.tag, a.IntN(100)
	ours := m{"orderId": order, "obfuscatedExternalAccountId": a.user}
	want := m{"status": "succeeded", "user_id": a.user, "plan": "team"}
	a.Want["payment/googleplay/"+order] = want
	if a.chance(3) {
		if a.send(body.PlayAnswer(at, token, body.PlayProduct("PENDING", ours))); a.chance(2) {
			a.send(body.PlayAnswer(at+1, token, body.PlayProduct("CANCELLED", ours)))
			want["status"] = "canceled"
			return
		}
	}
	a.send(body.PlayAnswer(at+1, token, body.PlayProduct("PURCHASED", ours), body.PlayOrder(order, at)))
	if a.chance(3) {
		voided := m{"voided": []m{{"orderId": order, "voidedTimeMillis": fmt.Sprint(body.Start+at+2, "000")}}}
		a.send(body.PlayAnswer(at+3, token, body.PlayProduct("CANCELLED", ours)).With(voided))
		want["status"], want["amount_refunded"] = "refunded", 999
		return
	}
	a.plans = append(a.plans, "team")
}
