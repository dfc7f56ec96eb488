package billing

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// Payment is what the read API and notifications show of a payment.
type Payment struct {
	Header
	Status         Status  `json:"status"`
	Amount         *int64  `json:"amount"`
	AmountRefunded int64   `json:"amount_refunded"`
	Currency       *string `json:"currency"`
	Dispute        *Status `json:"dispute"`
	FailureReason  *string `json:"failure_reason"`
	Plan           *string `json:"plan"`
	ExternalID     *string `json:"external_id"`
	CustomerEmail  *string `json:"customer_email"`
	InvoiceID      *string `json:"invoice_id"`
	SubscriptionID *string `json:"subscription_id"`
	// StartsAt and EndsAt are a pass's, once [Policy.Entitlements] has put it in its user's line.
	StartsAt *time.Time `json:"starts_at"`
	EndsAt   *time.Time `json:"ends_at"`
	// Collected is whether one of the payment's own events said that the money
	// was taken. A refund that arrives before its payment does not.
	Collected bool `json:"-"`
}

// Grants reports whether p is a purchase that gives its plan now.
func (p Payment) Grants() bool { return p.Grant.Active }

// offer returns the plan that a payment names, and the items that may map to one.
func (r Record) offer() (plan string, items []Item) {
	sale, payment := SlotSale.In(r).Value, SlotPayment.In(r).Value
	return cmp.Or(sale.Plan, payment.Plan), slices.DeleteFunc(slices.Concat(sale.Items, payment.Items), Item.empty)
}

// latestReport returns the highest-ranked report that has a status.
func latestReport(reports ...Known[PaymentReport]) (latest Known[PaymentReport], ambiguous bool) {
	for _, report := range reports {
		switch order := report.Compare(latest.Rank); {
		case report.Value.Status == "":
		case !latest.Held || order > 0:
			latest = report
		case order == 0 && report.Value.Status != latest.Value.Status:
			ambiguous = true
		}
	}
	return latest, ambiguous
}

// collected reports whether the payment's own event says that it succeeded.
func collected(report Known[PaymentReport]) bool {
	return report.Value.Status == Succeeded && !report.IsEarliest()
}

// captured returns the amount of a report that says how much was taken.
func captured(report Known[PaymentReport]) *int64 {
	if collected(report) {
		return report.Value.Amount
	}
	return nil
}

func (p Policy) payment(r Resolved, now time.Time) Payment {
	own, byCharge, bySale := SlotPayment.In(r.Record), SlotCharge.In(r.Record), SlotSale.In(r.Record)
	state, charge, sale := own.Value, byCharge.Value, bySale.Value
	newest, disagree := latestReport(own, byCharge, bySale)
	latest, paidFor := newest.Value, SlotPaidFor.In(r.Record).Value

	at := max(own.At, byCharge.At, bySale.At, SlotRefundTotal.In(r.Record).At, SlotVoid.In(r.Record).At)
	members := r.Facts.members()
	for _, slot := range members {
		if !strings.HasPrefix(slot, string(Benefits)) {
			at = max(at, r.Facts[slot].At)
		}
	}
	named, items := r.offer()
	holds := p.Plans.bought(items, Holding{Name: named, Quantity: units(sale.Quantity, state.Quantity)})
	if state.Membership {
		holds = slices.DeleteFunc(holds, func(h Holding) bool { return !p.Plans.Entry(h.Name).UsedUp() })
	}
	ambiguous := own.Ambiguous || disagree || len(members) >= MaxMembers

	v := Payment{
		Header: p.header(r, at, ambiguous, sale.Metadata, charge.Metadata, state.Metadata),
		Status: cmp.Or(latest.Status, Pending), Collected: collected(newest),
		Amount: cmp.Or(captured(byCharge), captured(own), latest.Amount, state.Amount, charge.Amount, sale.Amount),

		AmountRefunded: r.refunded(own),
		Currency:       orNull(cmp.Or(latest.Currency, state.Currency, charge.Currency, sale.Currency)),
		Dispute:        orNull(r.dispute()),
		ExternalID:     orNull(cmp.Or(state.ExternalID, charge.ExternalID)),
		CustomerEmail:  orNull(cmp.Or(sale.Email, state.Email, charge.Email)),
		InvoiceID:      orNull(paidFor.Invoice),
		SubscriptionID: orNull(cmp.Or(paidFor.Subscription, r.Subscription)),
	}
	switch {
	case SlotVoid.In(r.Record).Held:
		if v.Status = Refunded; v.Amount != nil {
			v.AmountRefunded = max(v.AmountRefunded, *v.Amount)
		}
	case v.AmountRefunded > 0 && v.Amount != nil && v.AmountRefunded >= *v.Amount:
		v.Status = Refunded
	case v.AmountRefunded > 0:
		v.Status = PartiallyRefunded
	case v.Status == Failed || v.Status == Canceled:
		v.FailureReason = orNull(cmp.Or(latest.FailureReason, state.FailureReason))
	}

	v.Grant = p.grant(r.Record, v.Header, holds, now)
	if v.Plan, v.Grant.Status = orNull(v.Grant.Plan), Active; p.HasPass(v.Grant) {
		v.Grant.Since = cmp.Or(SlotPaidAt.In(r.Record).At, paidAt(own, byCharge, bySale))
	}
	v.Grant.deny(DeniedNoPlan, len(holds) == 0)
	v.Grant.deny(DeniedRefund, v.Status == Refunded)
	v.Grant.deny(DeniedDispute, v.Dispute != nil && *v.Dispute == Lost)
	v.Grant.deny(DeniedRevoked, r.revoked())
	v.Grant.deny(DeniedStatus, !v.Collected)
	v.Grant.deny(DeniedQuantity, units(sale.Quantity, state.Quantity) == 0)
	v.Grant.deny(DeniedUnmapped, p.DenyUnmapped && !p.Plans.Known(v.Grant.Plan))
	return v
}

// paidAt returns when a payment was first said to be paid. Failing that, it was
// no sooner than the last of its objects was made.
func paidAt(reports ...Known[PaymentReport]) Time {
	var said, made, heard Time
	for _, report := range reports {
		if collected(report) {
			said, made = earlier(said, report.Value.PaidAt), max(made, report.Value.MadeAt)
			heard = earlier(heard, report.At)
		}
	}
	return cmp.Or(said, made, heard)
}

// revoked reports whether the provider took back what was bought.
func (r Record) revoked() bool {
	for _, refund := range Refunds.In(r) {
		if refund.Value.Revokes && refund.Value.Status == Succeeded {
			return true
		}
	}
	benefits := Benefits.In(r)
	all := len(benefits) > 0
	for _, benefit := range benefits {
		all = all && benefit.Value.Revoked
	}
	return all || SlotRevoked.In(r).Value.Revoked
}

// refunded returns how much was given back. A provider may tell of the same
// money as a running total and refund by refund, so the larger figure counts.
func (r Record) refunded(report Known[PaymentReport]) int64 {
	newest := SlotRefundTotal.In(r)
	total, totalAt := newest.Value.Amount, newest.At
	var succeeded int64
	settled := report.Value.RefundsSettled
	for _, refund := range Refunds.In(r) {
		settled = settled && refund.At <= report.At
		switch status := refund.Value.Status; {
		case status == Succeeded:
			succeeded += refund.Value.Amount
		case status == Failed && refund.Value.CreatedAt <= totalAt && totalAt <= refund.At:
			total -= refund.Value.Amount // the total included it, and nothing corrects that
		}
	}
	if settled {
		succeeded = 0
	}
	return max(0, max(total, succeeded, report.Value.Refunded)-SlotReleased.In(r).Value.Amount)
}

// dispute returns the worst outcome among the payment's disputes.
func (r Record) dispute() (worst Status) {
	severity := map[Status]int{Won: 1, Open: 2, Lost: 3}
	for _, dispute := range Disputes.In(r) {
		if status := dispute.Value.Status; severity[status] > severity[worst] {
			worst = status
		}
	}
	return worst
}
