// Package body builds model-written webhook bodies for tests. Unless a test says
// otherwise, they are about user "u1" and objects whose ids end in "_1".
package body

import (
	"encoding/json"
	"fmt"
	"maps"
	"sync/atomic"
	"time"
)

// M is a JSON object.
type M = map[string]any

// Start is the provider's time at second 0, 2026-01-01, and End is 2100-01-01.
const (
	Start = 1767225600
	End   = 4102444800
)

// Event is a provider's body.
type Event struct {
	Provider string
	Body     M
	// Raw, if set, is sent instead of Body.
	Raw []byte
	// SignedAt dates an event that has no time of its own.
	SignedAt time.Time
}

// Bytes returns the body as sent.
func (e Event) Bytes() []byte {
	if e.Raw != nil {
		return e.Raw
	}
	text, err := json.Marshal(e.Body)
	if err != nil {
		panic(err)
	}
	return text
}

// With returns the event with more fields in its envelope.
func (e Event) With(fields M) Event {
	e.Body = Join(e.Body, fields)
	return e
}

// Was returns a Stripe event with previous_attributes.
func (e Event) Was(previous M) Event {
	return e.With(M{"data": Join(e.Body["data"].(M), M{"previous_attributes": previous})})
}

// Join returns base with the fields of more laid over it.
func Join(base M, more ...M) M {
	joined := maps.Clone(base)
	for _, m := range more {
		maps.Copy(joined, m)
	}
	return joined
}

// ISO returns a second of the provider's clock in RFC 3339.
func ISO(second int) string { return time.Unix(int64(Start+second), 0).UTC().Format(time.RFC3339) }

var serial atomic.Uint32

// Like real ones, these ids do not sort by time.
func newID() string { return fmt.Sprintf("evt_%08x", serial.Add(1)*2654435761) }

// Stripe returns a Stripe event.
func Stripe(kind string, second int, object M) Event {
	return Event{Provider: "stripe", Body: M{
		"id":       newID(),
		"object":   "event",
		"type":     kind,
		"created":  Start + second,
		"livemode": false,
		"data":     M{"object": object},
	}}
}

// Items returns a subscription's items, in the shape since basil.
func Items(prices ...string) M {
	var items []M
	for _, price := range prices {
		items = append(items, M{"quantity": 1, "current_period_end": End, "price": M{"id": price, "product": "prod_1"}})
	}
	return M{"object": "list", "data": items}
}

// NoUser is the fields of an object whose metadata names nobody.
var NoUser = M{"metadata": M{}}

// On is the fields of a subscription to the given prices.
func On(prices ...string) M { return M{"items": Items(prices...)} }

// Subscription returns a customer.subscription event, on price_pro.
func Subscription(kind string, second int, status string, fields ...M) Event {
	return Stripe("customer.subscription."+kind, second, Join(M{
		"id": "sub_1", "object": "subscription", "customer": "cus_1", "status": status, "created": Start,
		"items": Items("price_pro"), "metadata": M{"user_id": "u1"},
	}, fields...))
}

// Checkout returns an event about a paid subscription session.
func Checkout(kind string, second int, fields ...M) Event {
	return Stripe("checkout.session."+kind, second, Join(M{
		"id": "cs_1", "mode": "subscription", "payment_status": "paid", "customer": "cus_1", "subscription": "sub_1",
		"client_reference_id": "u1", "amount_total": 1900, "currency": "usd",
	}, fields...))
}

// Purchase returns an event about a paid one-time session for the team plan.
func Purchase(kind string, second int, fields ...M) Event {
	return Checkout(kind, second, Join(M{
		"mode":           "payment",
		"subscription":   nil,
		"customer":       nil,
		"payment_intent": "pi_1",
		"metadata":       M{"plan": "team"},
	}, fields...))
}

// Customer returns a customer.updated event that names a user.
func Customer(second int, user string, fields ...M) Event {
	return Stripe("customer.updated", second, Join(M{"id": "cus_1", "metadata": M{"user_id": user}}, fields...))
}

// Invoice returns an event about a subscription's invoice, in the shape since basil.
func Invoice(kind string, second int, status string, fields ...M) Event {
	paid := 0
	if status == "paid" {
		paid = 1900
	}
	return Stripe("invoice."+kind, second, Join(M{
		"id": "in_1", "customer": "cus_1", "status": status, "amount_due": 1900, "amount_paid": paid, "currency": "usd",
		"parent": M{"subscription_details": M{"subscription": "sub_1"}},
	}, fields...))
}

// Intent returns a payment_intent event.
func Intent(kind string, second int, status string, fields ...M) Event {
	return Stripe("payment_intent."+kind, second,
		Join(M{"id": "pi_1", "status": status, "amount": 1900, "currency": "usd"}, fields...))
}

// Charge returns a charge event, with so much refunded in all.
func Charge(kind string, second, refunded int, fields ...M) Event {
	return Stripe("charge."+kind, second, Join(M{
		"id": "ch_1", "payment_intent": "pi_1", "status": "succeeded", "captured": true,
		"amount": 1900, "amount_refunded": refunded, "refunded": refunded == 1900, "currency": "usd",
	}, fields...))
}

// StripeRefund returns a refund.updated event about a refund that was made at an earlier second.
func StripeRefund(second int, id, status string, amount, made int, fields ...M) Event {
	return Stripe("refund.updated", second, Join(M{
		"id":             id,
		"charge":         "ch_1",
		"payment_intent": "pi_1",
		"status":         status,
		"amount":         amount,
		"created":        Start + made,
	}, fields...))
}

// InvoicePayment returns the event that joins an invoice to its payment intent.
func InvoicePayment(second int, fields ...M) Event {
	return Stripe("invoice_payment.paid", second, Join(M{
		"id":          "inpay_1",
		"invoice":     "in_1",
		"amount_paid": 1900,
		"currency":    "usd",
		"payment":     M{"payment_intent": "pi_1"},
	}, fields...))
}

// Dispute returns a charge.dispute event.
func Dispute(second int, status string, fields ...M) Event {
	return Stripe("charge.dispute.updated", second,
		Join(M{"id": "dp_1", "charge": "ch_1", "payment_intent": "pi_1", "status": status}, fields...))
}

// Whop returns a Whop v1 event.
func Whop(kind string, second int, data M) Event {
	return Event{Provider: "whop", Body: M{
		"id": newID(), "type": kind, "timestamp": ISO(second + 1), "data": Join(M{"updated_at": ISO(second)}, data),
	}}
}

// Membership returns a membership.updated event in the flat shape.
func Membership(second int, status string, fields ...M) Event {
	return Whop("membership.updated", second, Join(M{
		"id": "mem_1", "status": status, "user_id": "user_whop", "variant_id": "plan_pro",
		"current_period_end": End, "metadata": M{"user_id": "u1"},
	}, fields...))
}

// Generic returns one of the generic sender's events.
func Generic(kind string, second int, fields ...M) Event {
	data := M{"payment_id": "pay_1"}
	if kind != "refunded" {
		data["amount_cents"], data["currency"] = 10000, "USD"
	}
	return Event{Provider: "payments", Body: M{
		"event_id": newID(), "event_type": "payment." + kind, "timestamp": ISO(second), "data": Join(data, fields...),
	}}
}

// Refund returns the generic sender's refund.
func Refund(second int, id string, cents int, fields ...M) Event {
	return Generic("refunded", second,
		Join(M{"refund_amount_cents": cents, "gateway_response": M{"refund_id": id}}, fields...))
}
