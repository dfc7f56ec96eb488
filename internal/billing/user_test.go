package billing

import "testing"

var (
	ofCustomer = Origin{Customer: keyOf(KindCustomer).ID}
	namesU1    = said(SlotUser, 1, Naming{User: "u1"})
	paysFor    = said(SlotPaidFor, 1, PaidFor{Invoice: keyOf(KindInvoice).ID})
)

func TestALinkBeatsOneFromAClockThatRanAhead(t *testing.T) {
	r := NewPatch(keyOf(KindCustomer)).Link("u1", 99)
	r, _ = r.Apply(r.Link("u2", 5))
	equal(t, "the user", r.OwnUser().ID, "u2")
}

func TestOnlyALinkGivesAConnectedAccountsRecordAUser(t *testing.T) {
	state := said(SlotSnapshot, 1, Snapshot{Status: Active, Origin: Origin{Customer: "c", Account: "acct_1"}})
	checkout := said(SlotCheckout, 1, Checkout{Status: Succeeded})
	equal(t, "its parents", recordOf(KindSubscription, state).Parents(), nil)
	equal(t, "its metadata", subscriptionOf(Policy{}, state, checkout, namesU1).UserID, nil)
	linked := subscriptionOf(Policy{}, state, said(SlotLink, 1, Naming{User: "u2"}))
	equal(t, "a link", []any{linked.UserID, linked.Active}, []any{new("u2"), false})
}

func TestOnlyARecordThatShouldHaveAUserIsUnlinked(t *testing.T) {
	equal(t, "no user", Header{}.Unlinked(), true)
	for name, h := range map[string]Header{
		"a user": {UserID: new("u1")}, "an account": {Account: new("acct_1")}, "erased": {Forgotten: true},
	} {
		equal(t, name, h.Unlinked(), false)
	}
}

func TestAPaymentBearsOnAccessIfItNamesAPlanOrAnItem(t *testing.T) {
	var bears []bool
	for _, report := range []PaymentReport{{Plan: "pro"}, {Items: []Item{{Price: "a"}}}, {}} {
		bears = append(bears, recordOf(KindPayment, said(SlotPayment, 1, report)).BearsOnAccess())
	}
	equal(t, "a plan, an item and neither", bears, []bool{true, true, false})
}

func TestARenewalLeadsThroughItsInvoiceToItsSubscription(t *testing.T) {
	subscription := keyOf(KindSubscription)
	invoice := recordOf(KindInvoice, said(SlotInvoice, 1, InvoiceReport{Subscription: subscription.ID}))
	set, renewal := Set{invoice.Key: invoice}, recordOf(KindPayment, paysFor)
	equal(t, "descends from it", set.Descends(renewal, subscription), true)
	equal(t, "descends from another", set.Descends(renewal, keyOf(KindCustomer)), false)

	named := recordOf(KindPayment, paysFor, namesU1)
	equal(t, "one with a user needs", Set{}.Needs(named), []Key{invoice.Key})
	equal(t, "and shows", set.Resolve(named).Subscription, subscription.ID)

	purchase := recordOf(KindPayment, paysFor, namesU1, said(SlotSale, 1, PaymentReport{Plan: "pro"}))
	equal(t, "a purchase needs", Set{}.Needs(purchase), nil)
	equal(t, "and shows", set.Resolve(purchase).Subscription, "")
}
