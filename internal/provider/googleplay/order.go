package googleplay

import (
	"cmp"
	"math"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

func paymentKey(order string) billing.Key {
	return billing.Key{Kind: billing.KindPayment, Provider: Name, ID: order}
}

// void says that one of a purchase's orders was refunded in full. It may be an old
// one, so it never ends a subscription.
func void(e *provider.Event, purchase billing.Key, order string, at billing.Time) {
	payment := patchOf(e, paymentKey(order))
	billing.SlotVoid.Put(payment, billing.Earliest(cmp.Or(at, e.At)), billing.Mark{})
	if !payment.Described() {
		billing.SlotCharge.Put(payment, billing.Rank{}, billing.PaymentReport{})
	}
	if purchase.Kind == billing.KindSubscription {
		provider.PaysFor(payment, "", purchase.ID)
	}
}

// order adds to a payment what the answer holds of its order, and returns the amount
// and time, if it holds any. These are facts of their own, so an answer that lacks
// the order takes nothing away.
func (e *event) order(payment billing.Record) (amount *int64, at billing.Time) {
	for _, order := range e.root.Get("orders").Array() {
		if order.Get("orderId").ID() != payment.Key.ID {
			continue
		}
		total, history := order.Get("total"), order.Get("orderHistory")
		amount, at = money(total), history.Get("processedEvent", "eventTime").Time()
		billing.SlotCharge.Put(payment, e.Rank(), billing.PaymentReport{
			Amount: amount, Currency: total.Get("currencyCode").Currency(),
		})
		var refunded int64
		for _, refund := range history.Get("partialRefundEvents").Array() {
			if refund.Get("state").Text() == "PROCESSED_SUCCESSFULLY" {
				refunded += provider.OrZero(money(refund.Get("refundDetails", "total")))
			}
		}
		if refunded > 0 {
			billing.SlotRefundTotal.Put(payment, e.Rank(), billing.Sum{Amount: refunded})
		}
		if order.Get("state").Text() == "REFUNDED" {
			void(e.Event, e.key, payment.Key.ID, history.Get("refundEvent", "eventTime").Time())
		}
		return amount, cmp.Or(at, order.Get("createTime").Time())
	}
	return nil, 0
}

// money reads {"currencyCode":"USD","units":"9","nanos":990000000} in minor units.
// Google leaves out a part that is zero.
func money(n payload.Node) *int64 {
	const nanosInUnit = 1e9
	currency, units := n.Get("currencyCode").Currency(), n.Get("units")
	whole, nanos := units.Major(currency), provider.OrZero(n.Get("nanos").Minor())
	if currency == "" || units.Set() && whole == nil || nanos >= nanosInUnit {
		return nil
	}
	minor := int64(math.Pow10(payload.Places(currency)))
	return new(provider.OrZero(whole) + (nanos*minor+nanosInUnit/2)/nanosInUnit)
}
