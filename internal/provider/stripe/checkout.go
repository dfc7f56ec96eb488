package stripe

import (
	"cmp"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
)

var sessionStatuses = map[string]billing.Status{
	"paid": billing.Succeeded, "no_payment_required": billing.Succeeded, "unpaid": billing.Pending,
}

func session(e event) {
	id := e.object.Get("id").RequiredID("session")
	user := cmp.Or(e.userIn(e.object.Get("metadata")), e.trust(e.object.Get("client_reference_id").User()))
	customer := e.object.Get("customer").ID()

	switch mode := e.object.Get("mode").Text(); {
	case mode == "setup":
		e.setup(id, customer, user)
		return
	case mode == "subscription" || mode == "" && e.object.Get("subscription").Set():
		e.subscribe(id, user)
	default:
		e.sell(id, user)
	}
	if customer != "" && user != "" {
		e.Patch(billing.KindCustomer, customer).Name(billing.SlotUser, e.customerRank(), user)
	}
}

// setup ties a customer to a user only where nothing else does: it sells
// nothing, and the buyer can set its client_reference_id.
func (e event) setup(id, customer, user string) {
	if customer != "" && user != "" {
		e.Patch(billing.KindCustomer, customer).Name(billing.SlotSessionUser, e.Rank(), user)
	} else if id != "" {
		e.Ignored = "a setup session takes no payment, and this one ties no customer to a user"
	}
}

func (e event) subscribe(id, user string) {
	patch := e.Patch(billing.KindSubscription, e.object.Get("subscription").RequiredID("subscription"))
	v := billing.Checkout{
		Status: e.sessionStatus(), Origin: e.origin(), Session: id, Email: e.sessionEmail(),
		Plan: e.object.Get("metadata", "plan").Text(), Quantity: e.quantity(), Metadata: e.metadata(),
	}
	billing.SlotCheckout.Put(patch, e.paymentRank(v.Status), v).Name(billing.SlotSessionUser, e.Rank(), user)
	if v.Status == billing.Succeeded && provider.OrZero(e.object.Get("amount_total").Minor()) > 0 && e.account == "" {
		provider.FirstPaid(patch, e.At, v.Origin, "")
	}
}

func (e event) sell(id, user string) {
	patch := e.Patch(billing.KindPayment, cmp.Or(e.object.Get("payment_intent").Required().ID(), id))
	v := billing.PaymentReport{
		Status: e.sessionStatus(), Origin: e.origin(), Session: id, Email: e.sessionEmail(),
		Plan: e.object.Get("metadata", "plan").Text(), Quantity: e.quantity(), Metadata: e.metadata(),
		Amount: e.object.Get("amount_total").Minor(), Currency: e.object.Get("currency").Currency(),
	}
	if link := e.object.Get("payment_link").ID(); link != "" {
		v.Items = []billing.Item{{Product: link}}
	}
	e.date(&v)
	billing.SlotSale.Put(patch, e.paymentRank(v.Status), v).Name(billing.SlotSessionUser, e.Rank(), user)
	provider.PaysFor(patch, e.object.Get("invoice").ID(), "")
}

func (e event) sessionStatus() billing.Status {
	// Before payment_status existed, a session was completed only once paid.
	status := billing.Succeeded
	if field := e.object.Get("payment_status"); field.Set() {
		status = field.Status(sessionStatuses)
	}
	if status == billing.Pending && e.failed() {
		return billing.Failed
	}
	return status
}

func (e event) sessionEmail() string {
	return cmp.Or(e.object.Get("customer_details", "email").Text(), e.object.Get("customer_email").Text())
}
