package billing

import "testing"

func TestARecordsTerms(t *testing.T) {
	state := said(SlotPayment, 1, PaymentReport{Origin: ofCustomer, Email: "A@b.c", ExternalID: keyOf(KindPayment).ID})
	refund, dispute := said(Refunds.Of("re_1"), 1, Refund{}), said(Disputes.Of("dp_1"), 1, Dispute{})
	equal(t, "with no user", recordOf(KindPayment, state, refund, dispute).Terms(), []string{"a@b.c", "dp_1", "re_1"})
	equal(t, "with a user", recordOf(KindPayment, state, namesU1).Terms(), []string{"a@b.c", ofCustomer.Customer})
	invoice := recordOf(KindInvoice, said(SlotInvoice, 1, InvoiceReport{Origin: ofCustomer}), namesU1)
	equal(t, "of an invoice", len(invoice.Terms()), 0)
}

func TestAnErasureLeavesAPaymentsOutcomeAndNoOwner(t *testing.T) {
	r := recordOf(KindPayment, namesU1, said(Refunds.Of("re_1"), 1, Refund{Status: Pending}),
		said(SlotPayment, 5, PaymentReport{Status: Succeeded, Origin: ofCustomer}),
		said(SlotCharge, 5, PaymentReport{Status: Failed, Email: "a@b.c"}))
	r.Facts[string(SlotPayment)] = Fact{Rank{At: 5, Tie: 1}, r.Facts[string(SlotPayment)].Values}
	erased, _ := r.Apply(r.Erasure(9))
	p := paymentOf(Policy{}, erased.Facts, r.Facts)
	equal(t, "after a resend", []any{p.Status, p.Forgotten, erased.Owner()}, []any{Succeeded, true, ""})
	equal(t, "its address", p.CustomerEmail, nil)
	equal(t, "a refund", erased.Facts["refund:re_1"], r.Facts["refund:re_1"])
	equal(t, "what a second erasure writes, but for its link", len(erased.Erasure(10).Facts)-1, 0)
}
