package body

import "fmt"

// Paddle returns a Paddle event.
func Paddle(kind string, second int, data M) Event {
	return Event{Provider: "paddle", Body: M{
		"event_id": newID(), "event_type": kind, "occurred_at": ISO(second), "notification_id": newID(),
		"data": Join(M{"customer_id": "ctm_1", "currency_code": "USD"}, data),
	}}
}

// PaddleItem returns a line that recurs monthly.
func PaddleItem(price string, fields ...M) M {
	cycle := M{"interval": "month", "frequency": 1}
	return Join(M{
		"status": "active", "quantity": 1, "price": M{"id": price, "product_id": "pro_1", "billing_cycle": cycle},
	}, fields...)
}

// PaddleOnce returns a line that does not recur.
func PaddleOnce(price string) M {
	return M{"quantity": 1, "price": M{"id": price, "product_id": "pro_2", "billing_cycle": nil}}
}

// PaddleSubscription returns a subscription event, on pri_pro.
func PaddleSubscription(kind string, second int, status string, fields ...M) Event {
	var period M
	if status != "paused" && status != "canceled" {
		period = M{"starts_at": ISO(0), "ends_at": ISO(End - Start)}
	}
	return Paddle("subscription."+kind, second, Join(M{
		"id": "sub_1", "status": status, "custom_data": M{"user_id": "u1"}, "scheduled_change": nil,
		"current_billing_period": period, "items": []M{PaddleItem("pri_pro")},
	}, fields...))
}

// PaddleTransaction returns an event about a one-time sale of pri_team.
func PaddleTransaction(kind string, second int, status string, fields ...M) Event {
	return Paddle("transaction."+kind, second, Join(M{
		"id": "txn_1", "status": status, "origin": "web", "subscription_id": nil, "custom_data": M{"user_id": "u1"},
		"items": []M{PaddleOnce("pri_team")}, "details": M{"totals": M{"total": "1900", "grand_total": "1900"}},
	}, fields...))
}

// PaddleAdjustment returns an event about an adjustment of txn_1.
func PaddleAdjustment(second int, id, action, status string, total int, fields ...M) Event {
	return Paddle("adjustment.updated", second, Join(M{
		"id": id, "action": action, "status": status, "transaction_id": "txn_1", "created_at": ISO(second),
		"totals": M{"total": fmt.Sprint(total)},
	}, fields...))
}

// LemonSqueezy returns a Lemon Squeezy event about the object of id 1. The fields
// are its attributes, but for "id" and "custom_data".
func LemonSqueezy(name string, second int, kind string, fields ...M) Event {
	attributes := Join(M{
		"id": "1", "custom_data": M{"user_id": "u1"},
		"customer_id": 1, "user_email": "buyer@example.com", "updated_at": ISO(second), "test_mode": true,
	}, fields...)
	id, meta := attributes["id"], M{"event_name": name, "webhook_id": newID()}
	if custom := attributes["custom_data"]; custom != nil {
		meta["custom_data"] = custom
	}
	delete(attributes, "id")
	delete(attributes, "custom_data")
	return Event{Provider: "lemonsqueezy", Body: M{
		"meta": meta, "data": M{"type": kind, "id": id, "attributes": attributes},
	}}
}

// LemonSubscription returns a subscription event, on variant 7.
func LemonSubscription(name string, second int, status string, fields ...M) Event {
	return LemonSqueezy("subscription_"+name, second, "subscriptions", Join(M{
		"status": status, "order_id": 1, "product_id": 3, "variant_id": 7, "renews_at": ISO(End - Start),
	}, fields...))
}

// LemonOrder returns an order event. Variant 9 is sold once.
func LemonOrder(name string, second int, status string, variant int, fields ...M) Event {
	return LemonSqueezy("order_"+name, second, "orders", Join(M{
		"status": status, "total": 1900, "currency": "USD",
		"first_order_item": M{"product_id": 3, "variant_id": variant},
	}, fields...))
}

// LemonInvoice returns an event about an invoice of subscription 1, which names no user.
func LemonInvoice(name string, second int, status string, fields ...M) Event {
	return LemonSqueezy("subscription_payment_"+name, second, "subscription-invoices", Join(M{
		"status": status, "subscription_id": 1, "billing_reason": "initial", "total": 1900, "currency": "USD",
		"custom_data": nil,
	}, fields...))
}

// Polar returns a Polar event.
func Polar(kind string, second int, data M) Event {
	return Event{Provider: "polar", Body: M{
		"type": kind, "timestamp": ISO(second),
		"data": Join(M{"created_at": ISO(0), "modified_at": nil, "customer_id": "c-1", "currency": "usd"}, data),
	}}
}

// PolarCustomer is the fields of an object whose customer has that external id.
func PolarCustomer(externalID any) M {
	return M{"customer": M{"external_id": externalID, "email": "buyer@example.com"}, "user_id": "c-1"}
}

// PolarSubscription returns a subscription event, for the product polar-pro.
func PolarSubscription(kind string, second int, status string, fields ...M) Event {
	return Polar("subscription."+kind, second, Join(Join(PolarCustomer("u1"), M{
		"id": "s-1", "status": status, "product_id": "polar-pro", "prices": []M{{"id": "p-1"}},
		"current_period_start": ISO(0), "current_period_end": ISO(End - Start),
	}), fields...))
}

// PolarOrder returns an event about a purchase of polar-team for 1000 and a tenth
// in tax, with so much refunded before tax.
func PolarOrder(kind string, second int, status string, refunded int, fields ...M) Event {
	return Polar("order."+kind, second, Join(Join(PolarCustomer("u1"), M{
		"id": "o-1", "status": status, "billing_reason": "purchase", "product_id": "polar-team",
		"total_amount": 1100, "refunded_amount": refunded, "refunded_tax_amount": refunded / 10,
	}), fields...))
}

// PolarRefund returns an event about a refund of o-1.
func PolarRefund(second int, id, status string, amount int, fields ...M) Event {
	return Polar("refund.updated", second, Join(M{
		"id": id, "order_id": "o-1", "status": status, "amount": amount, "tax_amount": amount / 10,
	}, fields...))
}

// PolarBenefit returns an event about a benefit that came with o-1. kind is "created" or "revoked".
func PolarBenefit(kind string, second int, id string, fields ...M) Event {
	return Polar("benefit_grant."+kind, second, Join(Join(PolarCustomer("u1"), M{
		"id": id, "order_id": "o-1", "subscription_id": nil, "is_granted": kind == "created",
	}), fields...))
}

// WhopSale returns the event of a one-time payment for plan_team, which makes the membership mem_1.
func WhopSale(second int, fields ...M) Event {
	return Whop("payment.succeeded", second, Join(M{
		"id": "pay_1", "status": "paid", "substatus": "succeeded", "billing_reason": "one_time", "total": 19,
		"currency": "usd", "paid_at": ISO(second), "plan": M{"id": "plan_team"}, "membership": M{"id": "mem_1"},
		"metadata": M{"user_id": "u1"},
	}, fields...))
}
