package stripe

import (
	"cmp"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// ImportedType is the type that wraps an exported subscription object. Its
// time is only a lower bound, so it loses a tie with a real event.
const ImportedType = subscriptionEvents + "imported"

var subscriptionStatuses = map[string]billing.Status{
	"incomplete": billing.Incomplete, "incomplete_expired": billing.Expired,
	"trialing": billing.Trialing, "active": billing.Active, "past_due": billing.PastDue,
	"paused": billing.Paused, "unpaid": billing.Unpaid, "canceled": billing.Canceled,
}

// The stages of a subscription's life that never run backwards, whatever
// Stripe's clock says. The numbers are part of the stored format.
const (
	tierCreatedIncomplete = iota - 3
	tierIncomplete
	tierCreated
	tierRunning
	tierFinal
)

func subscription(e event) {
	patch := e.Patch(billing.KindSubscription, e.object.Get("id").RequiredID("subscription"))
	user := e.userIn(e.object.Get("metadata"))

	state := snapshot(layers{base: e.object})
	state.Status, state.Origin = e.object.Get("status").Status(subscriptionStatuses), e.origin()
	state.Plan, state.Metadata = e.object.Get("metadata", "plan").Text(), e.metadata()
	state.Chain = e.chain(state)

	rank := billing.Rank{Tier: tier(state.Status, e.Type == subscriptionEvents+"created"), At: e.At}
	if e.Type == ImportedType {
		rank.Tie, e.Listed = -1, true
	}
	// Only an event that leaves past_due comes after the others of its second, and
	// one that enters it stands for the one before, which may be lost.
	was := e.previous.Quiet().Get("status").Text()
	if was != string(billing.PastDue) && (was != "" || state.Status != billing.PastDue) {
		billing.SlotStanding.Put(patch, rank, billing.Mark{})
	}
	billing.SlotSnapshot.Put(patch, rank, state)
	if user != "" {
		billing.SlotUser.Put(patch, rank, billing.Naming{User: user, Chain: state.Chain})
	}
	if state.Pause == billing.PauseVoid && e.beganPause() {
		billing.SlotPause.Put(patch, e.Rank(), billing.PauseStart{PeriodEnd: state.PeriodEnd})
	}
}

// beganPause reports whether the event changed how collection is paused, and
// not only when it resumes.
func (e event) beganPause() bool {
	was := e.previous.Get("pause_collection")
	if was.IsObject() {
		return was.Get("behavior").Exists() && was.Get("behavior").Text() != billing.PauseVoid
	}
	return was.Exists()
}

func tier(status billing.Status, created bool) int64 {
	switch {
	case status == billing.Canceled || status == billing.Expired:
		return tierFinal
	case status == billing.Incomplete && created:
		return tierCreatedIncomplete
	case status == billing.Incomplete:
		return tierIncomplete
	case created:
		return tierCreated
	}
	return tierRunning
}

// layers reads an object with previous_attributes, if any, laid over it.
type layers struct{ over, base payload.Node }

func (l layers) get(path ...string) payload.Node {
	if field := l.over.Get(path...); field.Exists() {
		return field
	}
	return l.base.Get(path...)
}

// snapshot reads the fields that a subscription shows.
func snapshot(l layers) (v billing.Snapshot) {
	v.ProviderStatus = l.get("status").Text()
	for _, item := range l.get("items", "data").Array() {
		price, quantity := item.First("price", "plan"), item.Get("quantity").Count()
		v.Items = append(v.Items, billing.Item{
			Price: price.ID(), LookupKey: price.Get("lookup_key").Text(), Product: price.Get("product").ID(),
			Quantity: quantity, Tiered: price.Get("billing_scheme").Text() == "tiered",
		})
		v.Quantity = cmp.Or(v.Quantity, quantity)
		// Items on different intervals renew apart. The last start is the latest
		// bill, and the first end is the next.
		v.PeriodStart = max(v.PeriodStart, item.Get("current_period_start").Time())
		if end := item.Get("current_period_end").Time(); end != 0 && (v.PeriodEnd == 0 || end < v.PeriodEnd) {
			v.PeriodEnd = end
		}
	}
	v.Quantity = cmp.Or(v.Quantity, l.get("quantity").Count())
	if len(v.Items) == 0 {
		if plan := cmp.Or(l.get("plan", "id").ID(), l.get("plan").ID()); plan != "" {
			v.Items = []billing.Item{{Price: plan, Product: l.get("plan", "product").ID(), Quantity: v.Quantity}}
			v.Items[0].Tiered = l.get("plan", "billing_scheme").Text() == "tiered"
		}
	}
	v.PeriodStart = cmp.Or(l.get("current_period_start").Time(), v.PeriodStart)
	v.PeriodEnd = cmp.Or(l.get("current_period_end").Time(), v.PeriodEnd)
	v.TrialEnd = l.get("trial_end").Time()
	if v.CancelAt = l.get("cancel_at").Time(); v.CancelAt == 0 && l.get("cancel_at_period_end").True() {
		v.CancelAt = v.PeriodEnd
	}
	if l.get("pause_collection").IsObject() {
		v.Pause = l.get("pause_collection", "behavior").Text()
	}
	return v
}
