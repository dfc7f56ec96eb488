package order

import "github.com/payhook-dev/payhook/internal/testkit/body"

const day = 86400

var (
	void       = m{"pause_collection": m{"behavior": "void"}}
	notPaused  = m{"pause_collection": nil}
	firstMonth = period(0, 30*day)
	strict     = []string{"PAYHOOK_UNMAPPED_ACCESS", "false"}
	ourCompany = []string{"PAYHOOK_WHOP_COMPANY", "biz_ours"}
	grace      = []string{"PAYHOOK_PAST_DUE_ACCESS", "7d"}
	setup      = m{"mode": "setup", "subscription": nil, "client_reference_id": "u2"}
	renewal    = m{"customer": "cus_1"}
)

// now is the second of the provider's clock at which stories are read.
const now = 1461 * day

func period(start, end int) m {
	return m{"current_period_start": body.Start + start, "current_period_end": body.Start + end}
}

// seats returns items from pairs of a price and a quantity.
func seats(pairs ...any) m {
	var items []m
	for i := 0; i < len(pairs); i += 2 {
		items = append(items, m{"price": m{"id": pairs[i]}, "quantity": pairs[i+1]})
	}
	return m{"items": m{"data": items}}
}

func keyed(price, lookupKey string) m {
	return m{"items": m{"data": []m{{"price": m{"id": price, "lookup_key": lookupKey}}}}}
}

func whopRefund(second int, status string) body.Event {
	return body.Whop("refund.updated", second, m{"id": "rf_1", "status": status, "amount": 5, "payment_id": "pay_1"})
}

func whopDispute(second int, status string) body.Event {
	return body.Whop("dispute.updated", second, m{"id": "dp_1", "status": status, "payment_id": "pay_1"})
}

func prevented(caseType string) body.Event {
	return body.Dispute(9, "prevented", m{"payment_method_details": m{"card": m{"case_type": caseType}}})
}

var endingStories = []story{
	{
		name: "a void pause ends with the month that was paid for",
		events: events{
			updated(day, "active", firstMonth, void).Was(notPaused),
			updated(30*day, "active", void).Was(firstMonth),
			updated(31*day, "active", void).Was(m{"pause_collection": m{"resumes_at": 1}}),
		},
		want: want{me: free, sub: m{"status": "active", "pause_behavior": "void"}},
	},
	{
		name:   "a void pause keeps what is left of that month",
		events: events{updated(now-day, "active", period(now-9*day, now+day), void).Was(notPaused)},
		want:   want{me: m{"plan": "pro", "valid_until": body.ISO(now + day)}},
	},
	{
		name: "the latest pause counts",
		events: events{
			updated(day, "active", firstMonth, void).Was(notPaused),
			updated(2*day, "active", firstMonth).Was(void),
			updated(90*day, "active", void).Was(notPaused),
		},
		want: want{me: m{"plan": "pro", "valid_until": y2100}},
	},
	{
		name:   "a pause whose start was missed ends with the snapshot's period",
		events: events{updated(9, "active", firstMonth, void)},
		want:   want{me: free},
	},
	{
		name:   "a pause that only puts off the bill",
		events: events{updated(9, "active", firstMonth, m{"pause_collection": m{"behavior": "keep_as_draft"}})},
		want:   want{me: m{"plan": "pro", "valid_until": nil}, sub: m{"pause_behavior": "keep_as_draft"}},
	},
	{
		name: "a pause in the second of a change of plan",
		events: events{
			updated(9, "active", body.On("price_team")).Was(body.On("price_pro")),
			updated(9, "active", body.On("price_team"), void).Was(notPaused),
		},
		want: want{sub: m{"plan": "team", "pause_behavior": "void", "ambiguous": false}},
	},
	{
		name:   "a first debit bounces",
		events: events{created(0, "active"), body.Checkout("async_payment_failed", 9, unpaid)},
		want:   want{me: free, sub: m{"status": "active", "active": false}},
	},
	{
		name: "and an invoice is paid after all",
		events: events{
			created(0, "active"), body.Checkout("async_payment_failed", 9, unpaid), body.Invoice("paid", 99, "paid"),
		},
		want: want{me: pro},
	},
	{
		name: "or is settled by a coupon",
		events: events{
			created(0, "active"), body.Checkout("async_payment_failed", 9, unpaid),
			body.Invoice("paid", 99, "paid", m{"amount_paid": 0}),
		},
		want: want{me: m{"plan": "pro", "first_paid_subscription_at": nil}},
	},
	{
		// The name is that of a stored record. Replaying its event corrects the start.
		name:     "a grace runs from the period's start",
		events:   events{updated(now-day, "past_due", period(now-6*day, now+24*day))},
		settings: grace,
		want:     want{me: m{"plan": "pro", "valid_until": body.ISO(now + 6*day)}},
	},
	{
		name:     "else from the snapshot's time",
		events:   events{body.Membership(now-7*day, "past_due")},
		settings: grace,
		want:     want{me: free},
	},
	{
		name: "the access is valid until the first plan ends",
		events: events{
			created(0, "active", m{"cancel_at": body.Start + now + 5}),
			created(0, "active", m{"cancel_at": body.Start + now + 9, "id": "sub_2"}),
			body.Purchase("completed", 0),
		},
		want: want{me: m{"plans": []string{"pro", "team"}, "valid_until": body.ISO(now + 9)}},
	},
	{
		name:   "a plan that is held twice outlasts one ending",
		events: events{created(0, "active", m{"cancel_at": body.End}), body.Membership(0, "active")},
		want:   want{me: m{"plan": "pro", "valid_until": nil}},
	},
	{
		name: "another product on the account",
		events: events{
			created(0, "active", body.On("price_other")), body.Purchase("completed", 0, metadata("plan", "other")),
		},
		settings: strict,
		want:     want{me: m{"active": false, "plans": []string{}}, sub: m{"plan": "price_other"}},
	},
	{
		name:   "an item of quantity 0",
		events: events{created(0, "active", seats("price_pro", 1, "price_team", 0))},
		want:   want{me: m{"plans": []string{"pro"}}},
	},
	{
		name:   "no item above 0",
		events: events{created(0, "active", seats("price_pro", 0)), body.Membership(0, "active", m{"quantity": 0})},
		want:   want{me: free},
	},
	{
		name:   "a metered item has no quantity",
		events: events{created(0, "active", seats("price_pro", nil))},
		want:   want{me: pro},
	},
	{
		name: "a downgrade under the session's metadata",
		events: events{
			body.Checkout("completed", 0, metadata("plan", "team")), updated(9, "active", keyed("price_2", "basic")),
		},
		want: want{me: m{"plan": "basic"}},
	},
	{
		name:   "test records after the stack goes live",
		events: events{created(0, "active"), body.Invoice("paid", 0, "paid"), body.Purchase("completed", 0)},
		readAs: []string{"PAYHOOK_MODE", "live"},
		want:   want{me: m{"active": false, "first_paid_subscription_at": nil}, sub: m{"livemode": false}},
	},
	{
		name: "Whop: deactivated while past due",
		events: events{
			body.Membership(9, "past_due"), body.Membership(9, "past_due").With(m{"type": "membership.deactivated"}),
		},
		want: want{me: free, mem: m{"status": "expired", "provider_status": "past_due", "ambiguous": false}},
	},
	{
		name: "Whop: another company's member",
		events: events{
			body.Membership(0, "active").With(m{"company_id": "biz_theirs"}),
			whopPayment(0, m{"membership_id": "mem_1", "company": m{"id": "biz_theirs"}}),
		},
		settings: ourCompany,
		want: want{
			me:   m{"active": false, "subscriptions": []m{}, "first_paid_subscription_at": nil},
			mem:  m{"account": "biz_theirs", "user_id": nil},
			wpay: m{"account": "biz_theirs", "user_id": nil},
		},
	},
	{
		name:     "Whop: our own member",
		events:   events{body.Membership(0, "active", m{"company_id": "biz_ours"})},
		settings: ourCompany,
		want:     want{me: pro, mem: m{"account": nil}},
	},
	{
		name:   "Whop: a prevented dispute",
		events: events{whopDispute(0, "generating_response"), whopDispute(9, "prevented")},
		want:   want{wpay: m{"dispute": "lost"}},
	},
	{
		name:   "a dispute that a refund prevented",
		events: events{body.Purchase("completed", 0), prevented("resolution")},
		want:   want{me: free, pi: m{"dispute": "lost"}},
	},
	{
		name:   "a dispute that was blocked",
		events: events{body.Purchase("completed", 0), prevented("block")},
		want:   want{me: team, pi: m{"dispute": "won"}},
	},
	{
		name: "endings with fields that cannot be read",
		events: events{
			created(0, "active"), body.Subscription("deleted", 9, "canceled", m{"cancel_at": "soon", "trial_end": -1}),
			body.Membership(0, "active"), body.Membership(9, "canceled", m{"current_period_end": "soon"}),
			body.Purchase("completed", 0), body.Charge("refunded", 9, 1900, m{"amount_refunded": "all"}),
		},
		want: want{me: free, sub: m{"cancel_at": nil}},
	},
}

var payingStories = []story{
	{
		name:     "a Payment Link with no metadata",
		events:   events{body.Purchase("completed", 0, body.NoUser, m{"payment_link": "plink_1"})},
		settings: []string{"PAYHOOK_PLANS", "plink_1=team"},
		want:     want{me: team},
	},
	{
		name:   "a Payment Link that is not mapped",
		events: events{body.Purchase("completed", 0, body.NoUser, m{"payment_link": "plink_1"})},
		want:   want{me: m{"active": false, "purchases": []m{}}, pi: m{"plan": nil}},
	},
	{
		name: "a sale with no session",
		events: events{
			body.Intent("succeeded", 0, "succeeded", m{"metadata": m{"userId": "u1", "payhook_plan": "team"}}),
		},
		want: want{me: team},
	},
	{
		name:   "an intent's plain plan",
		events: events{body.Intent("succeeded", 0, "succeeded", m{"metadata": m{"userId": "u1", "plan": "team"}})},
		want:   want{me: free},
	},
	{
		name: "a refund fails, and is told of twice",
		events: events{
			body.Purchase("completed", 0), body.Charge("refunded", 50, 1900),
			body.StripeRefund(50, "re_1", "pending", 1900, 50), body.StripeRefund(51, "re_1", "succeeded", 1900, 50),
			body.StripeRefund(900, "re_1", "failed", 1900, 50),
			body.StripeRefund(900, "re_1", "failed", 1900, 50).With(m{"type": "charge.refund.updated"}),
		},
		want: want{me: team, pi: m{"status": "succeeded", "amount_refunded": 0}},
	},
	{
		name: "a later total has left the failed refund out already",
		events: events{
			body.Charge("refunded", 50, 1900), body.StripeRefund(900, "re_1", "failed", 1900, 50),
			body.Charge("refunded", 950, 400), body.StripeRefund(999, "re_1", "failed", 1900, 50),
		},
		want: want{pi: m{"amount_refunded": 400}},
	},
	{
		name:   "an earlier total never had it",
		events: events{body.Charge("refunded", 50, 400), body.StripeRefund(900, "re_2", "canceled", 300, 60)},
		want:   want{pi: m{"amount_refunded": 400}},
	},
	{
		name:   "a refund and its total count once",
		events: events{body.Charge("refunded", 50, 400), body.StripeRefund(50, "re_1", "succeeded", 400, 50)},
		want:   want{pi: m{"amount_refunded": 400}},
	},
	{
		name: "a setup session does not outrank the customer's metadata",
		events: events{
			body.Customer(0, "u1"),
			created(1, "active", body.NoUser),
			body.Checkout("completed", 99, setup),
		},
		want: want{me: pro, other: free},
	},
	{
		name: "nor the session that sold",
		events: events{
			body.Checkout("completed", 0, m{"subscription": "sub_0"}), body.Checkout("completed", 99, setup),
			created(1, "active", body.NoUser),
		},
		want: want{sub: m{"user_id": "u1"}},
	},
}

var figureStories = []story{
	{
		name: "a partial capture",
		events: events{
			body.Charge("succeeded", 0, 0, m{"captured": false}),
			body.Charge("captured", 60, 0, m{"amount_captured": 500}),
			body.Purchase("completed", 61),
		},
		want: want{pi: m{"status": "succeeded", "amount": 500}},
	},
	{
		name:   "as its intent tells it",
		events: events{body.Intent("succeeded", 60, "succeeded", m{"amount_received": 500})},
		want:   want{pi: m{"amount": 500}},
	},
	{
		name: "before basil, the rest was a refund",
		events: events{
			body.Charge("captured", 60, 400, m{"amount_captured": 1500}),
			body.StripeRefund(60, "re_1", "succeeded", 400, 60),
			body.Charge("refunded", 99, 700, m{"amount_captured": 1500}),
		},
		want: want{pi: m{"status": "partially_refunded", "amount": 1500, "amount_refunded": 300}},
	},
	{
		name:   "all of a partial capture is refunded",
		events: events{body.Charge("refunded", 99, 1900, m{"amount_captured": 500})},
		want:   want{pi: m{"status": "refunded", "amount": 500, "amount_refunded": 500}},
	},
	{
		name: "seats on a second item, changed twice in a second",
		events: events{
			updated(9, "active", seats("price_team", 1, "price_seat", 9)).Was(seats("price_team", 1, "price_seat", 5)),
			updated(9, "active", seats("price_team", 1, "price_seat", 12)).Was(seats("price_team", 1, "price_seat", 9)),
		},
		want: want{sub: m{
			"quantity":  1,
			"ambiguous": false,
			"items":     []m{{"quantity": 1}, {"price_id": "price_seat", "quantity": 12}},
		}},
	},
	{
		name: "a refunded renewal",
		events: events{
			created(0, "active"), body.Invoice("paid", 0, "paid"), body.InvoicePayment(0),
			body.Charge("refunded", 99, 1900, renewal), body.Customer(0, "u2"),
		},
		want: want{pi: m{"status": "refunded", "user_id": "u1", "invoice_id": "in_1", "subscription_id": "sub_1"}},
	},
	{
		name: "before basil, the invoice named its intent",
		events: events{
			body.Invoice("paid", 0, "paid", metadata("user_id", "u1"), m{"payment_intent": "pi_1"}),
			body.Intent("succeeded", 0, "succeeded", renewal),
		},
		want: want{pi: m{"user_id": "u1", "invoice_id": "in_1", "subscription_id": "sub_1"}},
	},
	{
		name: "invoices from before they had a status",
		events: events{
			body.Invoice("payment_failed", 0, "", m{"status": nil, "paid": false}),
			body.Invoice("payment_succeeded", 0, "paid", m{"status": nil, "paid": true, "id": "in_2"}),
		},
		want: want{inv: m{"status": "payment_failed"}, "invoice/stripe/in_2": m{"status": "paid"}},
	},
	{
		name:   "Whop: a time with spaces",
		events: events{older("membership.went_valid", 0, m{"renewal_period_end": "2100-01-01 02:00:00 +0200"})},
		want:   want{mem: m{"current_period_end": y2100}},
	},
	{
		name:   "Whop: a v5 payment's user",
		events: events{whopPayment(0, m{"membership_metadata": m{"user_id": "u1"}})},
		want:   want{wpay: m{"user_id": "u1"}},
	},
	{
		name: "Whop: a v2 one-time sale",
		events: events{
			body.Membership(0, "completed"),
			whopPayment(0, m{"membership": "mem_1", "plan": m{"plan_type": "one_time"}}),
		},
		want: want{me: m{"plan": "pro", "first_paid_subscription_at": nil}},
	},
	{
		name:   "Whop: ether is counted in gwei",
		events: events{whopPayment(0, m{"total": 0.0025, "currency": "eth"})},
		want:   want{wpay: m{"amount": 2_500_000}},
	},
	{
		name:   "Whop: pending does not undo a refund",
		events: events{whopRefund(5, "succeeded"), whopRefund(9, "pending")},
		want:   want{wpay: m{"amount_refunded": 500}},
	},
}
