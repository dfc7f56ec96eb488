package model

import (
	"fmt"

	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// directSale is a sale with no Checkout session. It may be captured in part, and
// its refunds may fail.
func (a *author) directSale() {
	id, at := "pi_direct_"+a.tag, a.IntN(100)
	ids := m{"payment_intent": id}
	captured := []int{1900, 1500, 500}[a.IntN(3)]
	// Before basil, what is not captured counts as refunded.
	released := (1900 - captured) * a.IntN(2)
	charge := func(kind string, refunded int) {
		a.send(
			body.Charge(kind, at, released+refunded, ids,
				m{"amount_captured": captured, "refunded": refunded == captured}),
		)
	}
	a.send(body.Charge("succeeded", at, 0, ids, m{"captured": false}))
	at += a.IntN(2)
	charge("captured", 0)
	a.send(body.Intent("succeeded", at, "succeeded", m{
		"id": id, "amount_received": captured, "metadata": m{"user_id": a.user, "payhook_plan": "basic"},
	}))

	refunded, failing := 0, []func(){}
	for n := range a.IntN(4) {
		if len(failing) > 0 && a.chance(2) {
			failing[0]()
			failing = failing[1:]
		}
		if refunded == captured {
			break
		}
		at += 1 + a.IntN(9)
		refund, amount, made := fmt.Sprint("re_", a.tag, "_", n), min(captured-refunded, 500*(1+a.IntN(4))), at
		refunded += amount
		charge("refunded", refunded)
		a.send(body.StripeRefund(at+a.IntN(99), refund, "pending", amount, made, ids)) // its stamp may trail
		if a.chance(2) {
			a.send(body.StripeRefund(at, refund, "succeeded", amount, made, ids))
		}
		if a.chance(2) {
			failing = append(failing, func() {
				at, refunded = at+1+a.IntN(9), refunded-amount
				a.send(body.StripeRefund(at, refund, "failed", amount, made, ids))
				a.send(body.StripeRefund(at+a.IntN(99), refund, "failed", amount, made, ids))
			})
		}
	}
	for _, fail := range failing {
		fail()
	}
	a.Want["payment/stripe/"+id] = m{
		"user_id": a.user, "amount": captured, "amount_refunded": refunded, "status": refundStatus(refunded, captured),
	}
	if refunded < captured {
		a.plans = append(a.plans, "basic")
	}
}

// bankDebit is a subscription that Stripe calls active before its first debit clears.
func (a *author) bankDebit() {
	id, at := "debit_"+a.tag, a.IntN(100)
	ids := m{"customer": "cus_" + id, "subscription": "sub_" + id}
	session := body.Join(ids, m{"client_reference_id": a.user, "payment_status": "unpaid"})
	a.send(body.Subscription("created", at, "active", m{"id": "sub_" + id, "customer": "cus_" + id}, body.NoUser))
	a.send(body.Checkout("completed", at, session))
	a.send(body.Checkout("async_payment_failed", at+900, session))
	paid := a.chance(2)
	if paid {
		a.send(body.Invoice("paid", at+1800, "paid", ids, m{"id": "in_" + id, "parent": nil}))
		a.paid(at + 1800)
		a.plans = append(a.plans, "pro")
	}
	a.Want["subscription/stripe/sub_"+id] = m{"status": "active", "active": paid, "user_id": a.user}
}
