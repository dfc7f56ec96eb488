package googleplay

import (
	"cmp"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

const stateCanceled = "SUBSCRIPTION_STATE_CANCELED"

var subscriptionStatuses = map[string]billing.Status{
	"SUBSCRIPTION_STATE_ACTIVE":                    billing.Active,
	stateCanceled:                                  billing.Active, // until it expires
	"SUBSCRIPTION_STATE_IN_GRACE_PERIOD":           billing.PastDue,
	"SUBSCRIPTION_STATE_ON_HOLD":                   billing.Unpaid,
	"SUBSCRIPTION_STATE_PAUSED":                    billing.Paused,
	"SUBSCRIPTION_STATE_PENDING":                   billing.Incomplete,
	"SUBSCRIPTION_STATE_EXPIRED":                   billing.Expired,
	"SUBSCRIPTION_STATE_PENDING_PURCHASE_CANCELED": billing.Canceled,
}

// line is one of a subscription's lineItems: its base plan, or an add-on.
type line struct {
	billing.Item
	// expiry is zero for the coming item of a deferred change.
	expiry        billing.Time
	order         string
	renews, trial bool
	// outgoing means that another item takes its place at the renewal.
	outgoing bool
}

// subscription reads a SubscriptionPurchaseV2.
func (e *event) subscription() {
	fields, patch := e.purchase, patchOf(e.Event, e.key)
	state := fields.Get("subscriptionState")
	e.User, e.Created = accountIn(fields.Get("externalAccountIdentifiers")), fields.Get("startTime").Time()
	v := billing.Snapshot{
		Status: state.Status(subscriptionStatuses), ProviderStatus: state.Text(),
		Origin: origin(fields.Get("testPurchase")),
	}
	all := readLines(fields, state.Text() != stateCanceled)
	e.setTerms(&v, all)
	billing.SlotSnapshot.Put(patch, e.Rank(), v).Name(billing.SlotUser, e.Rank(), e.User)

	begun := v.Status != billing.Incomplete && v.Status != billing.Canceled
	if e.follow(patch, begun); begun {
		e.payments(patch, all, v.Origin)
	}
	if v.Status.Live() && len(v.Items) > 0 {
		e.awaitAcknowledgement(v.Items[0].Product)
	}
}

func accountIn(identifiers payload.Node) string {
	return identifiers.Get("obfuscatedExternalAccountId").User()
}

func readLines(purchase payload.Node, mayRenew bool) (lines []line) {
	for _, item := range purchase.Get("lineItems").Array() {
		l := line{
			expiry: item.Get("expiryTime").Time(), order: item.Get("latestSuccessfulOrderId").ID(),
			renews: mayRenew && item.Get("autoRenewingPlan", "autoRenewEnabled").True() &&
				!item.Get("deferredItemRemoval").Set(),
			trial: item.Get("offerPhase", "freeTrial").Set(), outgoing: item.Get("deferredItemReplacement").Set(),
		}
		l.Product, l.Quantity = item.Get("productId").ID(), new(int64(1))
		if l.Price = l.Product; item.Get("offerDetails", "basePlanId").ID() != "" {
			l.Price += ":" + item.Get("offerDetails", "basePlanId").ID()
		}
		lines = append(lines, l)
	}
	return lines
}

// setTerms says which of the lines grant, and until when. One that renews has no
// end, as Google may tell of a renewal after the expiry.
func (e *event) setTerms(v *billing.Snapshot, all []line) {
	for _, l := range all {
		v.PeriodEnd = max(v.PeriodEnd, l.expiry)
	}
	renews := func(l line) bool { return l.renews }
	// A deferred change lists an item before it begins, and another after it has ended.
	current := slices.DeleteFunc(slices.Clone(all), func(l line) bool {
		return l.expiry < v.PeriodEnd && l.expiry <= e.At
	})
	if v.Status.Live() && v.PeriodEnd == 0 {
		e.purchase.Fail("the subscription has no item with an expiryTime")
	}
	goesOn := slices.ContainsFunc(all, func(l line) bool { return l.renews && (l.expiry == 0 || l.expiry > e.At) }) ||
		slices.ContainsFunc(current, renews)
	if !goesOn {
		v.CancelAt = v.PeriodEnd
	}
	// Where only the coming item renews, the present ones last until it has begun.
	handover := goesOn && !slices.ContainsFunc(current, renews)
	for _, l := range current {
		if !l.renews && !handover && (!l.outgoing || !goesOn) && l.expiry != v.CancelAt {
			l.Until = l.expiry
		}
		v.Items = append(v.Items, l.Item)
	}
	switch {
	case v.Status == billing.PastDue:
		// Google moves the expiry to the end of the grace. One that has passed is not that.
		if v.OwnGrace = true; v.PeriodEnd > e.At {
			v.GraceEnd = v.PeriodEnd
		}
	case v.Status == billing.Active && !slices.ContainsFunc(current, func(l line) bool { return !l.trial }):
		v.Status, v.TrialEnd = billing.Trialing, v.PeriodEnd
	}
}

// follow ties the subscription to the one before it: one that it changes or tops up,
// or one that had expired when the buyer subscribed again in the Play Store.
func (e *event) follow(patch billing.Record, begun bool) {
	outside := e.purchase.Get("outOfAppPurchaseContext")
	earlierUser := accountIn(outside.Get("expiredExternalAccountIdentifiers"))
	id := cmp.Or(token(e.purchase.Get("linkedPurchaseToken")), token(outside.Get("expiredPurchaseToken")))
	if e.User = cmp.Or(e.User, earlierUser); id == "" || id == e.key.ID {
		patch.Name(billing.SlotSessionUser, e.Rank(), earlierUser)
		return
	}
	// That user is the earlier purchase's, and a link of it outranks them.
	previous := e.Patch(billing.KindSubscription, id).Name(billing.SlotSessionUser, e.Rank(), earlierUser)
	if billing.Follow(previous, patch, e.At, begun); e.User == "" {
		// It may be from before payhook, and so have to be read for its user.
		slotHeard.Put(previous, billing.Rank{}, heard{Package: e.reading.Package})
	}
}

// payments stores each line's latest order. A free trial's is no payment.
func (e *event) payments(subscription billing.Record, lines []line, origin billing.Origin) {
	var firstPaid billing.Time
	for _, l := range lines {
		if l.order == "" || l.trial {
			continue
		}
		payment := patchOf(e.Event, paymentKey(l.order))
		billing.SlotPayment.Put(payment, e.PaymentRank(billing.Succeeded), billing.PaymentReport{
			Status: billing.Succeeded, Origin: origin,
		})
		provider.PaysFor(payment, "", e.key.ID)
		amount, at := e.order(payment)
		// A renewal's order is the first one's id, two dots and a number.
		if !strings.Contains(l.order, "..") {
			at = cmp.Or(at, e.Created)
		}
		if at = cmp.Or(at, e.At); amount == nil || *amount > 0 {
			firstPaid = min(cmp.Or(firstPaid, at), at)
		}
	}
	if firstPaid != 0 {
		provider.FirstPaid(subscription, firstPaid, origin, "")
	}
}
