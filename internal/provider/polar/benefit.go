package polar

import "github.com/payhook-dev/payhook/internal/billing"

const benefitRevoked = "benefit_grant.revoked"

// benefit follows a purchase's benefits, as their revocation is all that a lost dispute
// sends. A seller can also take one benefit off a product, so a purchase ends only once
// it has none left.
func benefit(e event) {
	fields := e.object
	e.User = e.userOf(fields.Get("customer"))
	revoked := e.Type == benefitRevoked
	switch {
	case !fields.Get("order_id").Set() || fields.Get("subscription_id").Set():
		e.Ignored = "the benefit is not a purchase's"
	case fields.Get("benefit", "is_deleted").True(), fields.Get("customer", "deleted_at").Set():
		e.Ignored = "the benefit or its customer was deleted, which takes no purchase back"
	case !revoked && fields.Get("is_granted").False():
		e.Ignored = "the benefit could not be granted"
	default:
		rank := e.Rank()
		if revoked {
			rank.Tie = 1
		}
		id := fields.Get("id").RequiredID("benefit grant")
		patch := e.Patch(billing.KindPayment, fields.Get("order_id").RequiredID("order"))
		billing.Benefits.Of(id).Put(patch, rank, billing.Revocation{Revoked: revoked})
	}
}

// keptBenefits adds what an order itself shows to be left of its benefits.
func (e event) keptBenefits(patch billing.Record) {
	if e.object.Get("seats").Set() { // their holders' benefits come and go
		billing.Benefits.Of("seats").Put(patch, billing.Rank{}, billing.Revocation{})
	}
	if id := e.listed.Notes.Get(NoteBenefit).ID(); id != "" {
		rank := billing.Rank{At: e.listed.Notes.Get(NoteBenefitAt).Time()}
		billing.Benefits.Of(id).Put(patch, rank, billing.Revocation{})
	}
}
