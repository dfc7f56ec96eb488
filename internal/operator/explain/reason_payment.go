package explain

import (
	"cmp"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
)

func (why reasoner) payment(r billing.Record, v billing.Payment) Standing {
	amount := money(v.Amount, orZero(v.Currency))
	subject := "The payment" + clause(" of ", amount)
	if v.Plan != nil {
		subject = "The purchase of " + why.named(v.Grant.Holds) + clause(" for ", amount)
	}
	sale, own := billing.SlotSale.In(r), billing.SlotPayment.In(r)
	ids := itemIDs(slices.Concat(sale.Value.Items, own.Value.Items))
	if st, excluded := why.excluded(subject, r, v.Header, ids); excluded {
		return st
	}

	when := why.on(timeOf(v.UpdatedAt))
	var state string
	switch {
	case v.Status == billing.Refunded:
		state = "was refunded in full" + when
	case orZero(v.Dispute) == billing.Lost:
		state = "went back to the buyer" + when + ": a dispute was lost"
	case v.Grant.Denial == billing.DeniedRevoked:
		state = "was taken back by the provider" + when + ", and gives no access"
	case v.Status == billing.Failed:
		state = "failed" + when + aside(orZero(v.FailureReason))
	case v.Status == billing.Canceled:
		state = "was canceled" + when + aside(orZero(v.FailureReason))
	case !v.Collected:
		state = "gives no access yet: no event has said that the money arrived"
	case v.Grant.Denial == billing.DeniedQuantity:
		state = "gives no access: its quantity is 0"
	case v.Plan == nil && own.Value.Membership:
		state = "was paid" + when + ". Its membership gives the access"
	case v.Plan == nil:
		return why.noPlan(subject+when, v, sale.Held, ids)
	default:
		state = "was paid" + why.on(cmp.Or(v.Grant.Since, max(sale.At, own.At))) + ", and " +
			why.gives(v.Grant, "gives access with no end date")
		if !v.Grants() {
			break
		}
		if v.AmountRefunded > 0 {
			state += ". A refund of " + money(&v.AmountRefunded, orZero(v.Currency)) + " does not end it"
		}
		if orZero(v.Dispute) == billing.Open {
			state += ". A dispute is open, and losing it would end the access"
		}
	}
	return Standing{Reason: subject + " " + state + "."}
}

// noPlan explains a payment that was taken, and that nothing ties to a plan.
func (why reasoner) noPlan(subject string, v billing.Payment, byCheckout bool, ids []string) Standing {
	// A subscription's first order looks like this until the subscription arrives.
	st := Standing{Withheld: true, Remedies: append(why.mapping(ids, "is a one-time sale of a plan"), why.grant())}
	switch {
	case len(ids) > 0:
		st.Reason = "it names no plan, and " + why.mappedIn() + " has none for " + strings.Join(ids, " or ")
	case byCheckout:
		st.Reason = "its checkout names no plan"
		st.Remedies = append(st.Remedies, Remedy{Text: `For later buyers, put "plan" in the checkout's metadata.`})
	case v.InvoiceID != nil:
		return Standing{Reason: subject + " names no plan, and its invoice is for no subscription that is known."}
	default:
		// Without the event that joins the two, a renewal's payment looks like this.
		return Standing{Reason: subject + " names no plan and no subscription, so it gives no access by itself."}
	}
	st.Reason = subject + " gives no access: " + st.Reason + "."
	return st
}
