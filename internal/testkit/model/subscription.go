package model

import (
	"fmt"
	"reflect"

	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// Now is the Unix time, 2030-01-01, at which the right answers hold.
const Now = 1893456000

// subscription is the true state of a Stripe subscription.
type subscription struct {
	id, status, plan, note string
	user                   string
	quantity, periodEnd    int
	invoices               int
	seats                  int
	// paidUntil is the period's end when collection was paused, or 0 while it is not.
	paidUntil      int
	cancels, basil bool
}

func (s subscription) object() m {
	item := m{"quantity": s.quantity, "price": m{"id": "price_" + s.plan}}
	metadata := m{}
	for key, value := range map[string]string{"user_id": s.user, "note": s.note} {
		if value != "" {
			metadata[key] = value
		}
	}
	object := m{
		"id": "sub_" + s.id, "customer": "cus_" + s.id, "status": s.status, "metadata": metadata,
		"items": m{"data": []m{item, {"quantity": s.seats, "price": m{"id": "price_team"}}}}, "pause_collection": nil,
		"cancel_at_period_end": s.cancels, "latest_invoice": fmt.Sprint("in_", s.id, "_", s.invoices),
	}
	if s.paidUntil != 0 {
		object["pause_collection"] = m{"behavior": "void"}
	}
	if s.basil {
		item["current_period_end"] = s.periodEnd
	} else {
		object["current_period_end"] = s.periodEnd
	}
	return object
}

// previousAttributes lists what changed as Stripe does: the changed keys of a
// hash, null for a new one, and a changed array whole.
func previousAttributes(before, after m) m {
	previous := m{}
	for key := range body.Join(before, after) {
		if reflect.DeepEqual(before[key], after[key]) {
			continue
		}
		previous[key] = before[key]
		was, _ := before[key].(m)
		if is, ok := after[key].(m); ok && was != nil {
			previous[key] = previousAttributes(was, is)
		}
	}
	return previous
}

func (a *author) stripeSubscription(id string) {
	key, at := "subscription/stripe/sub_"+id, a.IntN(100)
	s := subscription{
		id: id, status: a.pick("incomplete", "trialing", "active"), plan: a.pick(planOrder...),
		quantity: 1, periodEnd: body.End, basil: a.chance(2),
	}
	if a.chance(3) {
		s.periodEnd = Now - 500 // its next renewal takes it past now
	}
	customer := m{"customer": "cus_" + id}
	bySession := false
	switch a.IntN(3) {
	case 0:
		s.user = a.user
	case 1:
		a.send(body.Customer(at, a.user, m{"id": "cus_" + id}))
	default:
		bySession = true
	}
	a.send(body.Stripe("customer.subscription.created", at+a.IntN(3), s.object())) // its stamp may trail

	if a.chance(4) { // a buyer who saves a card names somebody else
		setup := m{"mode": "setup", "subscription": nil, "client_reference_id": "stranger" + a.tag}
		a.send(body.Checkout("completed", at+a.IntN(200), customer, setup))
	}

	changesAt := map[int]int{}
	change := func(edit func()) {
		before := s.object()
		if edit(); !reflect.DeepEqual(before, s.object()) {
			changesAt[at]++
			a.Tied[key] = changesAt[at] > 1
			a.send(
				body.Stripe("customer.subscription.updated", at,
					s.object()).Was(previousAttributes(before, s.object())),
			)
		}
	}
	if s.status == "incomplete" {
		change(func() { s.status = "active" })
	}
	if bySession {
		a.send(body.Checkout("completed", at, customer, m{"subscription": "sub_" + id, "client_reference_id": a.user}))
		a.paid(at)
	}

	for range a.IntN(8) {
		if a.chance(3) {
			at += 1 + a.IntN(50)
		}
		switch a.IntN(10) {
		case 0:
			change(func() { s.status = a.pick("active", "past_due", "unpaid", "paused", "trialing") })
		case 1:
			change(func() { s.plan = a.pick(planOrder...) })
		case 2:
			change(func() { s.quantity = 1 + a.IntN(3) })
		case 3:
			change(func() { s.cancels = !s.cancels })
		case 4:
			change(func() { s.note = a.pick("", "a", "b") })
		case 5:
			change(func() { s.user = "" }) // which does not unlink
		case 6:
			a.send(body.Stripe("customer.subscription.trial_will_end", at, s.object()))
		case 7:
			change(func() { s.seats = a.IntN(3) })
		case 8:
			if s.paidUntil != 0 {
				change(func() { s.paidUntil = 0 })
				break
			}
			at++ // no two pauses begin in one second
			change(func() { s.paidUntil = s.periodEnd })
		default:
			change(func() { s.invoices, s.periodEnd, s.status = s.invoices+1, s.periodEnd+1000, "active" })
			a.invoice(s, at)
		}
	}
	if a.chance(4) {
		s.status, a.Tied[key] = "canceled", false
		a.send(body.Stripe("customer.subscription.deleted", at-a.IntN(3), s.object())) // the updates' stamps may trail
	}

	end := body.ISO(s.periodEnd - body.Start)
	active := s.status == "active" || s.status == "trialing" || s.status == "past_due"
	if s.paidUntil != 0 && s.paidUntil <= Now || s.cancels && s.periodEnd <= Now {
		active = false
	}
	if active {
		a.plans = append(a.plans, s.plan)
	}
	if s.seats > 0 {
		s.plan = "team"
	}
	a.Want[key] = m{
		"status": s.status, "active": active, "plan": s.plan, "quantity": s.quantity, "user_id": a.user,
		"current_period_end": end, "cancel_at": map[bool]any{true: end}[s.cancels], "metadata": s.object()["metadata"],
	}
	if active {
		a.plans = append(a.plans, s.plan)
	}
}

func (a *author) invoice(s subscription, at int) {
	id := fmt.Sprint("in_", s.id, "_", s.invoices)
	fields := m{"id": id, "customer": "cus_" + s.id, "parent": nil, "subscription": "sub_" + s.id}
	if s.basil {
		fields["subscription"], fields["parent"] = nil, m{"subscription_details": m{"subscription": "sub_" + s.id}}
	}
	status := "open"
	a.send(body.Invoice("finalized", at, "open", fields))
	if a.chance(2) {
		status = "payment_failed"
		a.send(body.Invoice("payment_failed", at, "open", fields))
	}
	if !a.chance(4) {
		status, at = "paid", at+a.IntN(2)
		a.send(body.Invoice("paid", at, "paid", fields))
		a.send(body.Invoice("payment_succeeded", at, "paid", fields))
		a.paid(at)
		a.renewalPayment(s, id, at)
	}
	a.Want["invoice/stripe/"+id] = m{"status": status, "subscription_id": "sub_" + s.id, "user_id": a.user}
}

// renewalPayment pays an invoice. Nothing in its own events names a user.
func (a *author) renewalPayment(s subscription, invoice string, at int) {
	id := "pi_" + invoice
	intent := m{"id": id, "customer": "cus_" + s.id}
	if s.basil {
		a.send(body.InvoicePayment(at, m{"invoice": invoice, "payment": m{"payment_intent": id}}))
	} else {
		intent["invoice"] = invoice
	}
	a.send(body.Intent("succeeded", at, "succeeded", intent))
	a.Want["payment/stripe/"+id] = m{"user_id": a.user, "invoice_id": invoice, "subscription_id": "sub_" + s.id}
}
