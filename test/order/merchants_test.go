package order

import (
	"testing"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

const (
	paddleSub, paddleTxn = "subscription/paddle/sub_1", "payment/paddle/txn_1"
	lemonSub, lemonOrder = "subscription/lemonsqueezy/1", "payment/lemonsqueezy/1"
	lemonInvoice         = "invoice/lemonsqueezy/1"
	polarSub, polarOrder = "subscription/polar/s-1", "payment/polar/o-1"
)

var (
	noCustom      = m{"custom_data": nil}
	paddleRenewal = m{"subscription_id": "sub_1", "items": []m{body.PaddleItem("pri_pro")}}
)

func paddleUpdate(second int, status string, fields ...m) body.Event {
	return body.PaddleSubscription("updated", second, status, fields...)
}

func scheduled(action string) m {
	return m{"scheduled_change": m{"action": action, "effective_at": y2100}}
}

func chargeback(second int, id, action, status string, fields ...m) body.Event {
	return body.PaddleAdjustment(second, id, action, status, 1900, fields...)
}

func items(lines ...m) m { return m{"items": lines} }

func TestPaddleStories(t *testing.T) {
	sale := body.PaddleTransaction("completed", 0, "completed")
	tellInEveryOrder(t, []story{{
		name:   "created never beats what followed it",
		events: events{paddleUpdate(0, "past_due"), body.PaddleSubscription("created", 1, "active")},
		want:   want{paddleSub: m{"status": "past_due", "ambiguous": false}},
	}, {
		name:   "the object's own time orders nothing",
		events: events{paddleUpdate(0, "active", m{"updated_at": y2100}), paddleUpdate(9, "paused")},
		want:   want{me: free, paddleSub: m{"plan": "pro", "current_period_end": nil}},
	}, {
		name:   "canceled is final",
		events: events{paddleUpdate(0, "canceled"), paddleUpdate(9, "active")},
		want:   want{me: free},
	}, {
		name:   "a scheduled cancellation",
		events: events{paddleUpdate(0, "active", scheduled("cancel"))},
		want:   want{me: body.Join(pro, m{"valid_until": y2100})},
	}, {
		name:   "a scheduled pause is no cancellation",
		events: events{paddleUpdate(0, "active", scheduled("cancel")), paddleUpdate(9, "active", scheduled("pause"))},
		want:   want{me: pro, paddleSub: m{"cancel_at": nil}},
	}, {
		name: "neither an inactive item nor a one-time one names the plan",
		events: events{paddleUpdate(0, "active", items(
			body.PaddleItem("pri_team", m{"status": "inactive"}),
			body.PaddleOnce("pri_team"),
			body.PaddleItem("pri_pro"),
		))},
		want: want{me: pro, paddleSub: m{"price_ids": []string{"pri_pro"}}},
	}, {
		name:   "only inactive items",
		events: events{paddleUpdate(0, "active", items(body.PaddleItem("pri_pro", m{"status": "inactive"})))},
		want:   want{me: free},
	}, {
		name: "custom_data never names a plan",
		events: events{
			paddleUpdate(0, "active", items(body.PaddleItem("pri_x")),
				m{"custom_data": m{"user_id": "u1", "plan": "team"}}),
			body.PaddleTransaction("paid", 0, "paid", items(body.PaddleOnce("pri_y")),
				m{"custom_data": m{"user_id": "u1", "plan": "team", "payhook_plan": "team"}}),
		},
		want: want{me: m{"plans": []string{"pri_x"}, "purchases": []m{}}},
	}, {
		name: "a first payment that names no subscription is no purchase",
		events: events{
			body.PaddleTransaction("paid", 0, "paid", items(body.PaddleItem("pri_pro"))), paddleUpdate(9, "canceled"),
		},
		want: want{me: body.Join(free, m{"purchases": []m{}})},
	}, {
		name:   "a price that does not show its billing cycle is no purchase",
		events: events{body.PaddleTransaction("paid", 0, "paid", items(m{"price": m{"id": "pri_pro"}}))},
		want:   want{me: free},
	}, {
		name: "the one-time item of a mixed transaction outlives the subscription",
		events: events{
			body.PaddleTransaction("completed", 0, "completed", paddleRenewal,
				items(body.PaddleItem("pri_pro"), body.PaddleOnce("pri_team"))),
			paddleUpdate(9, "canceled"),
		},
		want: want{me: m{"plans": []string{"team"}, "first_paid_subscription_at": body.ISO(0)}},
	}, {
		name: "a renewal with no custom_data is its subscription's user's",
		events: events{
			paddleUpdate(0, "active"), body.PaddleTransaction("completed", 9, "completed", paddleRenewal, noCustom),
		},
		want: want{paddleTxn: m{"user_id": "u1", "subscription_id": "sub_1"}},
	}, {
		name: "a customer's custom_data names the user of what has none",
		events: events{
			paddleUpdate(0, "active", noCustom),
			body.Paddle("customer.updated", 9, m{"id": "ctm_1", "custom_data": m{"user_id": "u1"}}),
		},
		want: want{me: pro},
	}, {
		name: "a failure that carries billed, stamped after past_due",
		events: events{
			body.PaddleTransaction("past_due", 0, "past_due"),
			body.PaddleTransaction("payment_failed", 1, "billed", m{"payments": []m{{"error_code": "expired_card"}}}),
			body.PaddleTransaction("updated", 2, "billed"),
		},
		want: want{me: free, paddleTxn: m{"status": "failed", "failure_reason": "expired_card"}},
	}, {
		name:   "a late failure does not undo a payment",
		events: events{sale, body.PaddleTransaction("payment_failed", 9, "billed")},
		want:   want{me: team, paddleTxn: m{"status": "succeeded"}},
	}, {
		name: "a change of card is no sale",
		events: events{
			body.PaddleTransaction("completed", 0, "completed", m{"origin": "subscription_payment_method_change"}),
		},
		want: want{me: free, paddleTxn: nil},
	}, {
		name: "approved refunds add up, once each",
		events: events{
			sale,
			body.PaddleAdjustment(1, "adj_1", "refund", "approved", 500),
			body.PaddleAdjustment(2, "adj_1", "refund", "approved", 500),
			body.PaddleAdjustment(3, "adj_1", "refund", "pending_approval", 500),
			body.PaddleAdjustment(4, "adj_2", "refund", "approved", 400),
		},
		want: want{me: team, paddleTxn: m{"status": "partially_refunded", "amount_refunded": 900}},
	}, {
		name: "a pending refund, a rejected one and a credit return nothing",
		events: events{
			sale,
			body.PaddleAdjustment(1, "adj_1", "refund", "pending_approval", 1900),
			body.PaddleAdjustment(2, "adj_2", "refund", "rejected", 1900),
			body.PaddleAdjustment(3, "adj_3", "credit", "approved", 1900),
		},
		want: want{me: team, paddleTxn: m{"amount_refunded": 0}},
	}, {
		name:   "a chargeback",
		events: events{sale, chargeback(1, "adj_1", "chargeback", "approved")},
		want:   want{me: free, paddleTxn: m{"dispute": "lost", "amount_refunded": 0}},
	}, {
		name: "a chargeback that is reversed by another adjustment",
		events: events{
			sale, chargeback(1, "adj_1", "chargeback", "approved"),
			chargeback(2, "adj_2", "chargeback_reverse", "approved"),
			chargeback(3, "adj_1", "chargeback", "approved", m{"created_at": body.ISO(1)}),
		},
		want: want{me: team, paddleTxn: m{"dispute": "won"}},
	}, {
		name: "a chargeback that becomes reversed",
		events: events{
			sale, chargeback(1, "adj_1", "chargeback", "approved"),
			chargeback(1, "adj_1", "chargeback", "reversed"),
		},
		want: want{me: team, paddleTxn: m{"dispute": "won"}},
	}, {
		name:   "on a warning the buyer is refunded",
		events: events{sale, chargeback(1, "adj_1", "chargeback_warning", "approved")},
		want:   want{me: free, paddleTxn: m{"dispute": "lost"}},
	}, {
		name: "a warning that is reversed, and then told of again",
		events: events{
			sale, chargeback(1, "adj_1", "chargeback_warning", "approved"),
			chargeback(2, "adj_2", "chargeback_warning_reverse", "approved"),
			chargeback(3, "adj_1", "chargeback_warning", "approved", m{"created_at": body.ISO(1)}),
		},
		want: want{me: team, paddleTxn: m{"dispute": "won"}},
	}, {
		name: "a chargeback's reversal does not reverse the warning",
		events: events{
			sale, chargeback(1, "adj_1", "chargeback_warning", "approved"),
			chargeback(2, "adj_2", "chargeback", "approved"), chargeback(3, "adj_3", "chargeback_reverse", "approved"),
		},
		want: want{me: free, paddleTxn: m{"dispute": "lost"}},
	}, {
		name: "a warning's reversal does not reverse the chargeback",
		events: events{
			sale, chargeback(1, "adj_1", "chargeback_warning", "approved"),
			chargeback(2, "adj_2", "chargeback", "approved"),
			chargeback(3, "adj_3", "chargeback_warning_reverse", "approved"),
		},
		want: want{me: free, paddleTxn: m{"dispute": "lost"}},
	}, {
		name: "a move from Stripe, under the same subscription id",
		events: events{
			created(0, "active", body.On("price_team")), paddleUpdate(5, "active"),
			updated(9, "canceled", body.On("price_team")),
		},
		want: want{me: m{"plans": []string{"pro"}}, sub: m{"status": "canceled"}},
	}})
}

func lemonUpdate(second int, status string, fields ...m) body.Event {
	return body.LemonSubscription("updated", second, status, fields...)
}

func pause(mode string) m { return m{"pause": m{"mode": mode}} }

func TestLemonSqueezyStories(t *testing.T) {
	tellInEveryOrder(t, []story{{
		name: "order, invoice and subscription share a number",
		events: events{
			body.LemonOrder("created", 0, "paid", 7), lemonUpdate(0, "active"), lemonUpdate(9, "expired"),
			body.LemonInvoice("success", 99, "paid"),
		},
		want: want{
			me:           body.Join(free, m{"purchases": []m{}, "first_paid_subscription_at": body.ISO(99)}),
			lemonSub:     m{"status": "expired"},
			lemonOrder:   m{"status": "succeeded", "subscription_id": "1"},
			lemonInvoice: m{"status": "paid", "user_id": "u1"},
		},
	}, {
		name:     "a mapped product does not make its orders purchases",
		settings: []string{"PAYHOOK_PLANS", "product_3=pro,variant_3=team"},
		events:   events{body.LemonOrder("created", 0, "paid", 3), lemonUpdate(0, "active")},
		want:     want{me: m{"plans": []string{"pro"}, "purchases": []m{}}},
	}, {
		name: "a purchase's tie keeps the renewal that lies ahead",
		events: events{
			body.LemonSubscription("created", 0, "active"), lemonUpdate(0, "active", m{"renews_at": body.ISO(-5)}),
		},
		want: want{me: pro, lemonSub: m{"current_period_end": y2100, "ambiguous": true}},
	}, {
		name:   "a repeat in other bytes changes nothing",
		events: events{lemonUpdate(0, "active"), lemonUpdate(0, "active", m{"urls": m{"customer_portal": "fresh"}})},
		want:   want{me: pro, lemonSub: m{"ambiguous": false}},
	}, {
		name:   "cancelled runs to its end",
		events: events{lemonUpdate(0, "cancelled", m{"ends_at": y2100, "renews_at": nil})},
		want:   want{me: body.Join(pro, m{"valid_until": y2100}), lemonSub: m{"provider_status": "cancelled"}},
	}, {
		name:   "cancelled ends without an expiry event",
		events: events{lemonUpdate(0, "cancelled", m{"ends_at": body.ISO(9)})},
		want:   want{me: free},
	}, {
		name:   "cancelled, with no end that can be read",
		events: events{lemonUpdate(0, "cancelled", m{"ends_at": "soon", "renews_at": nil})},
		want:   want{me: free},
	}, {
		name:   "cancelled and resumed",
		events: events{lemonUpdate(0, "cancelled", m{"ends_at": body.ISO(99)}), lemonUpdate(9, "active", noCustom)},
		want:   want{me: pro, lemonSub: m{"cancel_at": nil}},
	}, {
		name:   "a free pause keeps access",
		events: events{lemonUpdate(0, "paused", pause("free"))},
		want:   want{me: pro, lemonSub: m{"pause_behavior": "free"}},
	}, {
		name:   "a void pause ends access",
		events: events{lemonUpdate(0, "paused", pause("void"))},
		want:   want{me: free},
	}, {
		name:   "cancelling does not lift a void pause",
		events: events{lemonUpdate(0, "cancelled", pause("void"), m{"ends_at": y2100})},
		want:   want{me: free},
	}, {
		name:   "unpaid grants nothing",
		events: events{lemonUpdate(0, "unpaid")},
		want:   want{me: free},
	}, {
		name: "an item that is billed by usage has quantity 0, and grants",
		events: events{
			lemonUpdate(0, "active", m{"first_subscription_item": m{"quantity": 0, "is_usage_based": true}}),
		},
		want: want{me: pro},
	}, {
		name:     "test mode grants nothing in a live stack",
		settings: []string{"PAYHOOK_MODE", "live"},
		events:   events{lemonUpdate(0, "active"), body.LemonOrder("created", 0, "paid", 9)},
		want:     want{me: free},
	}, {
		name:   "a failed invoice says nothing of its subscription",
		events: events{lemonUpdate(0, "active"), body.LemonInvoice("failed", 9, "pending")},
		want:   want{lemonSub: m{"status": "active"}, lemonInvoice: m{"status": "payment_failed", "amount_paid": 0}},
	}, {
		name: "a refunded invoice ends nothing",
		events: events{
			lemonUpdate(0, "active"), body.LemonInvoice("success", 0, "paid"),
			body.LemonInvoice("failed", 5, "pending"),
			body.LemonInvoice("refunded", 9, "refunded"),
		},
		want: want{
			me:           body.Join(pro, m{"first_paid_subscription_at": body.ISO(0)}),
			lemonInvoice: m{"status": "paid", "amount_paid": 1900, "amount_refunded": 1900},
		},
	}, {
		name: "an invoice is refunded in part, in the second of its payment",
		events: events{
			body.LemonInvoice("success", 0, "paid"),
			body.LemonInvoice("refunded", 0, "paid", m{"refunded_amount": 500}),
		},
		want: want{lemonInvoice: m{"amount_refunded": 500, "ambiguous": false}},
	}, {
		name: "partial refunds are a running total",
		events: events{
			body.LemonOrder("created", 0, "paid", 9),
			body.LemonOrder("refunded", 0, "paid", 9, m{"refunded_amount": 500}),
			body.LemonOrder("refunded", 9, "partial_refund", 9, m{"refunded_amount": 1500, "refunded": true}),
		},
		want: want{me: team, lemonOrder: m{"status": "partially_refunded", "amount_refunded": 1500}},
	}, {
		name:   "a full refund with no figure, in the second of the sale",
		events: events{body.LemonOrder("created", 0, "paid", 9), body.LemonOrder("refunded", 0, "refunded", 9)},
		want:   want{me: free, lemonOrder: m{"status": "refunded", "amount_refunded": 1900, "ambiguous": false}},
	}, {
		name: "a free order that is taken back",
		events: events{
			body.LemonOrder("created", 0, "paid", 9, m{"total": 0}),
			body.LemonOrder("refunded", 9, "refunded", 9, m{"total": 0}),
		},
		want: want{me: free},
	}, {
		name:   "an order that turns out fraudulent",
		events: events{body.LemonOrder("created", 0, "paid", 9), body.LemonOrder("refunded", 9, "fraudulent", 9)},
		want:   want{me: free, lemonOrder: m{"status": "failed", "failure_reason": "fraudulent"}},
	}})
}

func polarUpdate(second int, status string, fields ...m) body.Event {
	return body.PolarSubscription("updated", second, status, fields...)
}

var (
	polarRenewal = m{"billing_reason": "subscription_cycle", "subscription_id": "s-1"}
	revoking     = m{"revoke_benefits": true}
	endsTomorrow = m{"cancel_at_period_end": true, "ends_at": body.ISO(86400)}
)

func TestPolarStories(t *testing.T) {
	sale := body.PolarOrder("paid", 0, "paid", 0)
	tellInEveryOrder(t, []story{{
		name: "canceled is not yet revoked",
		events: events{
			body.PolarSubscription("canceled", 9, "active", m{"ends_at": y2100, "canceled_at": body.ISO(9)}),
		},
		want: want{me: pro, polarSub: m{"cancel_at": y2100}},
	}, {
		name: "events that trail a revocation revive nothing",
		events: events{
			body.PolarSubscription("active", 0, "active"), body.PolarSubscription("revoked", 8, "canceled"),
			body.PolarSubscription("canceled", 9, "canceled", m{"cancel_at_period_end": true}),
			body.PolarOrder("updated", 10, "paid", 0, polarRenewal, m{"subscription": m{"status": "active"}}),
		},
		want: want{me: free},
	}, {
		name:   "a canceled subscription is reinstated",
		events: events{body.PolarSubscription("revoked", 0, "canceled"), polarUpdate(9, "active")},
		want:   want{me: pro},
	}, {
		name:   "subscription.active carries a trial",
		events: events{body.PolarSubscription("active", 0, "trialing", m{"trial_end": y2100, "seats": 5})},
		want:   want{polarSub: m{"status": "trialing", "trial_end": y2100, "quantity": 5}},
	}, {
		name: "a scheduled pause and a pending update are not yet in force",
		events: events{polarUpdate(0, "active", m{
			"pause_at_period_end": true, "pending_update": m{"product_id": "polar-team"},
		})},
		want: want{me: body.Join(pro, m{"valid_until": nil})},
	}, {
		name:     "the catalogue's prices are not the subscription's",
		settings: []string{"PAYHOOK_PLANS", "p-1=pro,p-2=team"},
		events:   events{polarUpdate(0, "active", m{"product": m{"prices": []m{{"id": "p-2"}}}})},
		want:     want{me: pro},
	}, {
		name: "older events go by modified_at, then created_at",
		events: events{
			polarUpdate(0, "incomplete").With(m{"timestamp": nil}), polarUpdate(0, "active").With(m{"timestamp": nil}),
			polarUpdate(0, "past_due", m{"modified_at": body.ISO(9)}).With(m{"timestamp": nil}),
		},
		want: want{polarSub: m{"status": "past_due", "updated_at": body.ISO(9)}},
	}, {
		name:   "metadata outranks the external id, even of a later event",
		events: events{polarUpdate(0, "active", metadata("user_id", "u2")), polarUpdate(9, "active")},
		want:   want{me: free, other: pro},
	}, {
		name:   "Polar's own user id is not ours",
		events: events{polarUpdate(0, "active", body.PolarCustomer(nil))},
		want:   want{polarSub: m{"user_id": nil}},
	}, {
		name: "an external id that is set later",
		events: events{
			polarUpdate(0, "active", body.PolarCustomer(nil)),
			body.Polar("customer.updated", 9, m{"id": "c-1", "external_id": "u1"}),
		},
		want: want{me: pro},
	}, {
		name:   "a renewal is an invoice, and no purchase",
		events: events{body.PolarOrder("paid", 9, "paid", 0, polarRenewal)},
		want: want{
			me:                  body.Join(free, m{"purchases": []m{}}),
			polarOrder:          m{"status": "succeeded", "subscription_id": "s-1"},
			"invoice/polar/o-1": m{"status": "paid", "amount_paid": 1100},
		},
	}, {
		name: "a trial's order is not a first payment",
		events: events{
			polarUpdate(0, "trialing"), body.PolarOrder("paid", 0, "paid", 0, polarRenewal, m{"total_amount": 0}),
		},
		want: want{me: body.Join(pro, m{"first_paid_subscription_at": nil})},
	}, {
		name:   "a pending order grants nothing",
		events: events{body.PolarOrder("created", 0, "pending", 0)},
		want:   want{me: free},
	}, {
		name: "a refund counts once, with its tax",
		events: events{
			sale, body.PolarRefund(8, "r-1", "succeeded", 500),
			body.PolarOrder("refunded", 9, "partially_refunded", 500),
		},
		want: want{me: team, polarOrder: m{"status": "partially_refunded", "amount_refunded": 550}},
	}, {
		name:   "a refund whose order has not caught up",
		events: events{sale, body.PolarRefund(8, "r-1", "succeeded", 1000)},
		want:   want{me: free, polarOrder: m{"status": "refunded", "amount_refunded": 1100}},
	}, {
		name: "the order's figure falls when a refund fails",
		events: events{
			body.PolarRefund(8, "r-1", "succeeded", 1000), body.PolarOrder("refunded", 9, "refunded", 1000),
			body.PolarOrder("updated", 99, "paid", 0),
		},
		want: want{me: team, polarOrder: m{"status": "succeeded", "amount_refunded": 0}},
	}, {
		name:   "a prevented dispute",
		events: events{sale, body.PolarRefund(8, "r-1", "succeeded", 1000, m{"reason": "dispute_prevention"})},
		want:   want{me: free, polarOrder: m{"dispute": "lost"}},
	}, {
		name:   "a part is refunded, and the benefits are revoked",
		events: events{sale, body.PolarRefund(8, "r-1", "succeeded", 100, revoking)},
		want:   want{me: free, polarOrder: m{"status": "partially_refunded", "dispute": nil}},
	}, {
		name: "a refund that would revoke the benefits fails",
		events: events{
			sale, body.PolarRefund(8, "r-1", "succeeded", 100, revoking),
			body.PolarRefund(99, "r-1", "failed", 100, revoking),
		},
		want: want{me: team},
	}, {
		name: "a lost dispute revokes every benefit",
		events: events{
			sale, body.PolarBenefit("created", 1, "g-1"),
			body.PolarBenefit("revoked", 9, "g-1"), body.PolarBenefit("revoked", 9, "g-2"),
		},
		want: want{me: free, polarOrder: m{"status": "succeeded"}},
	}, {
		name:   "the seller swaps one benefit for another",
		events: events{sale, body.PolarBenefit("revoked", 9, "g-1"), body.PolarBenefit("created", 9, "g-2")},
		want:   want{me: team},
	}, {
		name:   "a benefit is given back",
		events: events{sale, body.PolarBenefit("revoked", 9, "g-1"), body.PolarBenefit("created", 99, "g-1")},
		want:   want{me: team},
	}, {
		name: "a deleted benefit or customer, and a subscription's benefit, take no purchase back",
		events: events{
			sale, body.PolarBenefit("revoked", 9, "g-1", m{"benefit": m{"is_deleted": true}}),
			body.PolarBenefit("revoked", 9, "g-2", m{"customer": m{"deleted_at": body.ISO(9)}}),
			body.PolarBenefit("revoked", 9, "g-3", m{"order_id": nil, "subscription_id": "s-1"}),
		},
		want: want{me: team},
	}, {
		name:   "a seat is taken from its holder",
		events: events{body.PolarOrder("paid", 0, "paid", 0, m{"seats": 3}), body.PolarBenefit("revoked", 9, "g-1")},
		want:   want{me: team},
	}, {
		name: "a cancelled trial is made longer",
		events: events{
			polarUpdate(0, "trialing", endsTomorrow, m{"current_period_end": body.ISO(86400)}),
			polarUpdate(9, "trialing", endsTomorrow),
		},
		want: want{me: body.Join(pro, m{"valid_until": y2100})},
	}, {
		name:   "units are a quantity",
		events: events{polarUpdate(0, "active", m{"seats": nil, "units": 7})},
		want:   want{polarSub: m{"quantity": 7}},
	}, {
		name: "a renewal that the balance paid in part is refunded",
		events: events{
			body.PolarOrder("paid", 0, "paid", 0, polarRenewal, m{"due_amount": 550}),
			body.PolarOrder("refunded", 9, "refunded", 500, polarRenewal, m{"due_amount": 550}),
		},
		want: want{
			polarOrder:          m{"status": "refunded", "amount": 550, "amount_refunded": 550},
			"invoice/polar/o-1": m{"amount_due": 550, "amount_paid": 550},
		},
	}, {
		name: "a downgrade is charged nothing",
		events: events{
			polarUpdate(0, "active"), body.PolarOrder("paid", 0, "paid", 0, polarRenewal, m{"total_amount": -300}),
		},
		want: want{me: m{"first_paid_subscription_at": nil}, polarOrder: m{"status": "succeeded", "amount": 0}},
	}})
}

// The facts are those that revision 2 of the decoders stored from the same events.
func TestAReplayEndsThePurchasesThatWereTakenBack(t *testing.T) {
	at := billing.Time(body.Start+8) * 1e6
	warning := chargeback(8, "adj_1", "chargeback_warning", "approved")
	open := billing.Fact{Rank: billing.Rank{At: at}, Values: []string{`{"status":"open"}`}}
	sale := body.PaddleTransaction("completed", 0, "completed")
	for _, row := range []struct {
		key, slot string
		stored    billing.Fact
		story
	}{
		{paddleTxn, "dispute:txn_1", open, story{events: events{sale, warning}, want: want{me: free}}},
		{paddleTxn, "dispute:txn_1", open, story{
			events: events{sale, warning, chargeback(9, "adj_2", "chargeback_warning_reverse", "approved")},
			want:   want{me: team, paddleTxn: m{"dispute": "won"}},
		}},
		{polarOrder, "refund:r-1", billing.Fact{
			Rank: billing.Rank{Tier: 1, At: at}, Values: []string{`{"status":"succeeded","refunded":110}`},
		}, story{
			events: events{
				body.PolarOrder("paid", 0, "paid", 0), body.PolarRefund(8, "r-1", "succeeded", 100, revoking),
			},
			want: want{me: free},
		}},
	} {
		key := testkit.Must(billing.ParseKey(row.key))
		world := testkit.World{key: {Key: key, Facts: billing.Facts{row.slot: row.stored}, Version: 1}}
		row.tell(t, world, []int{0, 1, 2}[:len(row.events)])
	}
}
