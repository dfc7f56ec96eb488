package paddle

import (
	"cmp"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
)

// adjustmentStatuses says whether an adjustment is in force.
var adjustmentStatuses = map[string]billing.Status{
	"pending_approval": billing.Pending, "approved": billing.Succeeded,
	"rejected": billing.Failed, "reversed": billing.Failed,
}

func adjustment(e event) {
	var decode func(e event, id string, status billing.Status, payment billing.Record)
	switch e.object.Get("action").Text() {
	case "refund":
		decode = refund
	case "chargeback", "chargeback_reverse", "chargeback_warning", "chargeback_warning_reverse":
		decode = chargeback
	default:
		e.Ignored = "the adjustment is neither a refund nor a chargeback"
		return
	}
	id := e.object.Get("id").RequiredID("adjustment")
	patch := e.Patch(billing.KindPayment, e.object.Get("transaction_id").RequiredID("transaction"))
	billing.SlotCharge.Put(patch, e.FallbackRank(), billing.PaymentReport{
		Origin: e.origin(), Currency: e.object.Get("currency_code").Currency(),
	})
	provider.PaysFor(patch, "", e.object.Get("subscription_id").ID())
	decode(e, id, e.listed.RefundStatus(e.object.Get("status"), adjustmentStatuses), patch)
}

func refund(e event, id string, status billing.Status, payment billing.Record) {
	amount := e.object.Get("totals", "total").Required().Minor()
	if amount == nil {
		e.object.Fail("the refund has no amount")
	}
	v := billing.Refund{Status: status, Amount: provider.OrZero(amount)}
	billing.Refunds.Of(id).Put(payment, e.RefundRank(status), v)
}

// chargeback keeps one dispute for a transaction's chargebacks and one for its warnings,
// because a reversal is an adjustment of its own that does not say which one it reverses.
// Either is lost once approved: on a warning, Paddle refunds the buyer in full.
func chargeback(e event, id string, status billing.Status, payment billing.Record) {
	action, reversal := strings.CutSuffix(e.object.Get("action").Text(), "_reverse")
	outcome := billing.Open
	switch {
	case reversal && status != billing.Succeeded:
		e.Ignored = "the reversal is not approved"
		return
	case reversal, status == billing.Failed:
		outcome = billing.Won
	case status == billing.Succeeded:
		outcome = billing.Lost
	}

	// The adjustment that was made last decides.
	rank := billing.Rank{Tier: int64(cmp.Or(e.object.Get("created_at").Time(), e.At)), At: e.At}
	switch outcome {
	case billing.Lost:
		rank.Tie = 1
	case billing.Won:
		rank.Tie = 2
	}
	billing.Disputes.Of(id).Put(payment, billing.Rank{}, billing.Dispute{}) // so that its id can be searched for
	slot := billing.Disputes.Of(payment.Key.ID)
	if action == "chargeback_warning" {
		// A warning may be stored as open in the chargebacks' slot, at tier 0. A replay clears that.
		slot.Put(payment, billing.Rank{Tier: 1}, billing.Dispute{})
		slot = billing.Disputes.Of(payment.Key.ID + "/warning")
	}
	slot.Put(payment, rank, billing.Dispute{Status: outcome})
}
