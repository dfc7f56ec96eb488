package model

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// Catalog is the plans.toml under which [Sold] histories are right.
const Catalog = `
[[plan]]
name = "free"
limits = { projects = 3 }

[[plan]]
name = "basic"

[[plan]]
name = "pro"
features = ["reports"]
limits = { projects = 50 }

[[plan]]
name = "team"
includes = "pro"
features = ["sso"]
limits = { projects = "unlimited", seats = "quantity" }

[[add_on]]
name = "more"
sold_as = ["price_more"]
features = ["archive"]
limits = { projects = 10 }

[[pass]]
name = "month"
sold_as = ["plink_month", "pri_month"]
plan = "pro"
lasts = "30d"

[[pack]]
name = "tokens"
sold_as = ["plink_tokens", "pri_tokens"]
credits = { tokens = 100 }
`

// Grace is the PAYHOOK_PAST_DUE_ACCESS under which [Sold] histories are right.
const Grace = "7d"

const (
	day = 86400
	// today is [Now] on the providers' clock.
	today = Now - body.Start
)

// Sold returns a history of passes, packs and a subscription with an add-on, over
// the hundred days before [Now]. Its ids are its own.
func Sold(seed uint64) History {
	tag := fmt.Sprint("sold", seed)
	a := &author{Rand: rand.New(rand.NewPCG(seed, 5)), tag: tag, user: "u" + tag}
	a.History = History{User: "user/" + a.user, Want: map[string]body.M{}, Tied: map[string]bool{}}

	a.send(body.Customer(0, a.user, m{"id": "cus_" + tag}))
	tokens, passesEnd, at := 0, 0, today-100*day
	for n := range a.IntN(7) {
		at += 1 + a.IntN(16*day)
		entry, quantity := a.pick("month", "tokens"), 1+a.IntN(2)
		want, kept := a.sale(fmt.Sprint(tag, "_", n), entry, quantity, at)
		switch want["starts_at"], want["ends_at"] = nil, nil; {
		case kept && entry == "tokens":
			tokens += 100 * quantity
		case kept:
			start := max(at, passesEnd)
			passesEnd = start + 30*day*quantity
			want["starts_at"], want["ends_at"] = body.ISO(start), body.ISO(passesEnd)
		}
	}

	want := m{
		"active": false, "plan": "free", "features": []string{}, "add_ons": []string{}, "credits": m{"tokens": tokens},
		"limits": m{"projects": 3, "seats": 0}, "status": nil, "valid_until": nil,
	}
	if passesEnd > today {
		want = body.Join(want, m{
			"active": true, "plan": "pro", "features": []string{"reports"}, "limits": m{"projects": 50, "seats": 0},
			"status": "active", "valid_until": body.ISO(passesEnd),
		})
	}
	if status, seats, until := a.teamSubscription(); until == 0 || until > today {
		ends := slices.DeleteFunc([]int{until, passesEnd}, func(end int) bool { return end <= today })
		want = body.Join(want, m{
			"active": true, "plan": "team", "features": []string{"archive", "reports", "sso"},
			"add_ons": []string{"more"},
			"limits":  m{"projects": 1<<53 - 1, "seats": seats}, "status": status, "provider": "stripe",
		})
		if len(ends) > 0 {
			want["valid_until"] = body.ISO(slices.Min(ends))
		}
	}
	a.Want[a.User] = want
	return a.History
}

// sale sells an entry in one of three ways, and says whether the buyer kept it.
func (a *author) sale(id, entry string, quantity, at int) (want m, kept bool) {
	ids, count := m{"payment_intent": "pi_" + id}, m{"payhook_quantity": fmt.Sprint(quantity)}
	session := body.Join(ids, m{"id": "cs_" + id, "client_reference_id": a.user, "metadata": count})
	intent := m{"id": "pi_" + id}
	switch a.IntN(3) {
	case 0:
		intent["metadata"] = body.Join(count, m{"user_id": a.user, "payhook_plan": entry})
	case 1:
		a.send(body.Purchase("completed", at+a.IntN(3), session, m{"payment_link": "plink_" + entry}))
	default: // a bank debit, which counts from when it clears
		session["metadata"] = body.Join(count, m{"plan": entry})
		a.send(body.Purchase("completed", at-3*day, session, m{"payment_status": "unpaid"}))
		a.send(body.Purchase("async_payment_succeeded", at, session))
	}
	a.send(body.Intent("succeeded", at, "succeeded", intent))

	kept = true
	switch later := at + 1 + a.IntN(day); a.IntN(6) {
	case 0:
		a.send(body.Charge("refunded", later, 400, ids))
	case 1:
		a.send(body.Charge("refunded", later, 1900, ids))
		kept = false
	case 2:
		a.send(body.Dispute(later, "lost", ids))
		kept = false
	}
	want = m{"user_id": a.user, "plan": map[string]string{"month": "pro", "tokens": "tokens"}[entry]}
	a.Want["payment/stripe/pi_"+id] = want
	return want, kept
}

// teamSubscription falls behind and catches up. until is when its access ends, or 0 for never.
func (a *author) teamSubscription() (status string, seats, until int) {
	if a.chance(3) {
		return "", 0, 1
	}
	at, status, seats := today-12*day, "active", 1
	object := func() m {
		return m{
			"id": "sub_" + a.tag, "customer": "cus_" + a.tag, "status": status, "metadata": m{"user_id": a.user},
			"current_period_start": body.Start + today - 40*day, "items": m{"data": []m{
				{"price": m{"id": "price_more"}, "quantity": 2}, {"price": m{"id": "price_team"}, "quantity": seats},
			}},
		}
	}
	a.send(body.Stripe("customer.subscription.created", at, object()))
	for range a.IntN(6) {
		before := object()
		switch at += 1 + a.IntN(2*day); {
		case a.chance(2):
			seats++
		case status == "active":
			status, until = "past_due", at+7*day
		default:
			status, until = "active", 0
		}
		a.send(body.Stripe("customer.subscription.updated", at, object()).Was(previousAttributes(before, object())))
	}
	a.Want["subscription/stripe/sub_"+a.tag] = m{"status": status, "active": until == 0 || until > today}
	return status, seats, until
}
