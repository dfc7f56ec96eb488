package billing

import (
	"fmt"
	"testing"
	"time"
)

func paymentOf(p Policy, events ...Facts) Payment {
	return p.payment(Resolved{Record: recordOf(KindPayment, events...)}, time.Time{})
}

func reported(slot Slot[PaymentReport], at Time, status Status) Facts {
	return said(slot, at, PaymentReport{Status: status})
}

func TestAPaymentsStatusIsItsNewestReports(t *testing.T) {
	for name, c := range map[string]struct {
		other     Facts
		status    Status
		ambiguous bool
	}{
		"an older charge":              {reported(SlotCharge, 4, Pending), Failed, false},
		"a newer charge":               {reported(SlotCharge, 6, Pending), Pending, false},
		"a tied charge that agrees":    {reported(SlotCharge, 5, Failed), Failed, false},
		"a tied charge that disagrees": {reported(SlotCharge, 5, Pending), Failed, true},
		"a tied state that disagrees":  {reported(SlotPayment, 5, Pending), Failed, true},
	} {
		p := paymentOf(Policy{}, reported(SlotPayment, 5, Failed), c.other)
		equal(t, name, []any{p.Status, p.Ambiguous}, []any{c.status, c.ambiguous})
	}
}

func TestOnlyAPaymentThatFailedOrWasCanceledHasAReason(t *testing.T) {
	for status, want := range map[Status]*string{Failed: new("why"), Canceled: new("why"), Succeeded: nil} {
		p := paymentOf(Policy{}, said(SlotPayment, 1, PaymentReport{Status: status, FailureReason: "why"}))
		equal(t, string(status), p.FailureReason, want)
	}
}

func TestTheAmountIsWhatWasCaptured(t *testing.T) {
	own := said(SlotPayment, 2, PaymentReport{Status: Succeeded, Amount: new(int64(70))})
	for status, want := range map[Status]int64{Pending: 70, Succeeded: 90} {
		charge := said(SlotCharge, 1, PaymentReport{Status: status, Amount: new(int64(90))})
		equal(t, "a charge that is "+string(status), *paymentOf(Policy{}, own, charge).Amount, want)
	}
}

func TestAnUnmappedPurchaseIsDeniedOnlyWhereThatIsSet(t *testing.T) {
	grants := func(plan string, deny bool) bool {
		bought := said(SlotSale, 1, PaymentReport{Status: Succeeded, Plan: plan})
		return paymentOf(Policy{Plans: twoPlans, DenyUnmapped: deny}, bought).Grants()
	}
	equal(t, "mapped", grants("pro", true), true)
	equal(t, "unmapped and denied", grants("other", true), false)
	equal(t, "unmapped", grants("other", false), true)
}

func TestARefundOfTheSameInstantAsATotal(t *testing.T) {
	refund := func(status Status) Facts {
		return said(Refunds.Of("re_1"), 5, Refund{Status: status, Amount: 30, CreatedAt: 5})
	}
	total := said(SlotRefundTotal, 5, Sum{Amount: 50})
	settled := said(SlotPayment, 5, PaymentReport{Status: Succeeded, Refunded: 10, RefundsSettled: true})
	equal(t, "fails after it", paymentOf(Policy{}, total, refund(Failed)).AmountRefunded, 20)
	equal(t, "is settled by it", paymentOf(Policy{}, settled, refund(Succeeded)).AmountRefunded, 10)
}

func TestAPaymentWithNoRoomForMoreRefundsIsFlagged(t *testing.T) {
	events := []Facts{reported(SlotPayment, 1, Succeeded)}
	for n := range MaxMembers {
		events = append(events, said(Refunds.Of(fmt.Sprint(n)), 2, Refund{Status: Succeeded, Amount: 1}))
	}
	equal(t, "with room for one", paymentOf(Policy{}, events[:MaxMembers]...).Ambiguous, false)
	equal(t, "with none", paymentOf(Policy{}, events...).Ambiguous, true)
}
