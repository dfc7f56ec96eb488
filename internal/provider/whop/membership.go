package whop

import (
	"cmp"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// None is final: a membership can come back.
var membershipStatuses = map[string]billing.Status{
	"trialing": billing.Trialing, "active": billing.Active, "past_due": billing.PastDue,
	"completed": billing.Active, "canceling": billing.Active,
	"canceled": billing.Canceled, "expired": billing.Expired, "paused": billing.Paused,
	"drafted": billing.Incomplete, "scheduled": billing.Incomplete, "unresolved": billing.Unpaid,
}

func membership(e event) {
	patch := e.Patch(billing.KindSubscription, e.object.Get("id").RequiredID("membership"))
	e.name(patch, e.object, e.Rank())

	v := billing.Snapshot{
		Status: e.membershipStatus(), ProviderStatus: e.object.Get("status").Text(), Origin: e.origin(e.object),
		Items: e.items(), Quantity: e.quantity(),
		PeriodStart: e.object.First("current_period_start", "renewal_period_start").Time(),
		PeriodEnd:   e.object.First("current_period_end", "renewal_period_end").Time(),
		Email:       email(e.object), Metadata: e.object.Get("metadata").Metadata(),
	}
	if v.ProviderStatus == "completed" {
		v.Since = e.Created // a pass runs from here until its payment is known
	}
	if e.object.Get("cancel_at_period_end").True() || v.ProviderStatus == "canceling" {
		v.CancelAt = v.PeriodEnd
	}
	rank := e.Rank()
	if e.kind == deactivated && membershipStatuses[v.ProviderStatus].Live() {
		rank.Tie = 1 // the update that it comes with shows the same status, and would grant
	}
	billing.SlotSnapshot.Put(patch, rank, v)
}

func (e event) membershipStatus() billing.Status {
	field := e.object.Get("status")
	switch status := membershipStatuses[field.Text()]; {
	case e.kind == wentInvalid, e.kind == deactivated && (status.Live() || status == ""):
		return billing.Expired
	case e.kind == wentValid && !status.Live():
		return billing.Active
	case e.kind != wentValid && status.Live() && e.object.Get("valid").False():
		return billing.Expired
	}
	return field.Status(membershipStatuses)
}

func email(object payload.Node) string {
	return cmp.Or(object.First("customer_email", "email").Text(), object.Get("user", "email").Text())
}
