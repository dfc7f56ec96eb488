package stripe

import "github.com/payhook-dev/payhook/internal/billing"

func customer(e event) {
	id := e.object.Get("id").RequiredID("customer")
	user, email := e.userIn(e.object.Get("metadata")), e.object.Get("email").Text()
	if id != "" && user == "" && (email == "" || e.account != "") {
		e.Ignored = "the customer's metadata names no user that payhook may use"
		return
	}
	patch := e.Patch(billing.KindCustomer, id).Name(billing.SlotUser, e.customerRank(), user)
	if email != "" {
		billing.SlotContact.Put(patch, e.customerRank(), billing.Contact{Email: email})
	}
}

// customerRank ranks by time. The tier is part of the stored format.
func (e event) customerRank() billing.Rank {
	rank := billing.Rank{Tier: 1, At: e.At}
	if e.Type == "customer.created" {
		rank.Tie = -1 // anything else in that second came after it
	}
	return rank
}
