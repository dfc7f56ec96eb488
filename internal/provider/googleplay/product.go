package googleplay

import (
	"cmp"

	"github.com/payhook-dev/payhook/internal/billing"
)

var productStatuses = map[string]billing.Status{
	"PURCHASED": billing.Succeeded, "PENDING": billing.Pending, "CANCELLED": billing.Canceled,
}

// product reads a ProductPurchaseV2.
func (e *event) product() {
	fields := e.purchase
	e.User, e.Created = fields.Get("obfuscatedExternalAccountId").User(), fields.Get("purchaseCompletionTime").Time()
	v := billing.PaymentReport{
		Status: fields.Get("purchaseStateContext", "purchaseState").Status(productStatuses),
		Origin: origin(fields.Get("testPurchaseContext")), Session: e.key.ID, PaidAt: e.Created,
	}
	order := fields.Get("orderId").ID()
	if e.reading.Pending = v.Status == billing.Pending; e.reading.Pending && order == "" {
		return // its order comes with the payment
	}
	for _, line := range fields.Get("productLineItem").Array() {
		offer := line.Get("productOfferDetails")
		v.Items = append(v.Items, billing.Item{
			Product: line.Get("productId").RequiredID("product"),
			// What is still refundable is what the buyer has kept.
			Quantity: cmp.Or(offer.Get("refundableQuantity").Count(), offer.Get("quantity").Count()),
		})
	}
	// What a promo code gives has no order.
	e.reading.Order = cmp.Or(order, e.key.ID)
	payment := patchOf(e.Event, paymentKey(e.reading.Order)).Name(billing.SlotUser, e.Rank(), e.User)
	billing.SlotPayment.Put(payment, e.PaymentRank(v.Status), v)
	if e.order(payment); v.Status == billing.Succeeded && len(v.Items) > 0 {
		e.awaitAcknowledgement(v.Items[0].Product)
	}
}
