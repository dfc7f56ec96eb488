package billing

import (
	"cmp"
	"slices"
	"time"
)

// Subscription is what the read API and notifications show of a subscription.
type Subscription struct {
	Header
	Status             Status     `json:"status"`
	ProviderStatus     *string    `json:"provider_status"`
	Active             bool       `json:"active"`
	Plan               *string    `json:"plan"`
	PriceIDs           []string   `json:"price_ids"`
	Quantity           *int64     `json:"quantity"`
	Items              []Line     `json:"items"`
	CurrentPeriodStart *time.Time `json:"current_period_start"`
	CurrentPeriodEnd   *time.Time `json:"current_period_end"`
	CancelAt           *time.Time `json:"cancel_at"`
	TrialEnd           *time.Time `json:"trial_end"`
	PauseBehavior      *string    `json:"pause_behavior"`
}

// Line is what a subscription shows of an item.
type Line struct {
	PriceID  *string `json:"price_id"`
	Quantity *int64  `json:"quantity"`
}

func (p Policy) subscription(r Resolved, now time.Time) Subscription {
	snapshot, checkout := r.Snapshot(), SlotCheckout.In(r.Record)
	state, at := snapshot.Value, snapshot.At
	if !snapshot.Held {
		state.Status, state.Metadata, at = Incomplete, checkout.Value.Metadata, checkout.At
	}
	if state.Status == Incomplete && checkout.Value.Status == Succeeded {
		state.Status, at = Active, max(at, checkout.At)
	}
	ordered := slices.DeleteFunc(slices.Clone(state.Items), Item.empty)
	none := len(ordered) == 0 && len(state.Items) > 0
	if none {
		ordered = state.Items
	}
	named := Holding{
		Name: cmp.Or(state.Plan, checkout.Value.Plan), Quantity: units(state.Quantity, checkout.Value.Quantity),
	}
	holds := p.Plans.subscribed(ordered, named)
	if SlotOneTime.In(r.Record).Held { // its payments give those
		holds = slices.DeleteFunc(holds, func(h Holding) bool { return p.Plans.Entry(h.Name).UsedUp() })
	}
	header := p.header(r, at, snapshot.Ambiguous, state.Metadata)
	g := p.grant(r.Record, header, holds, now)
	if g.Status = state.Status; p.HasPass(g) {
		g.Since = cmp.Or(state.Since, state.PeriodStart, at)
	}

	s := Subscription{
		Header: header, Status: state.Status, ProviderStatus: orNull(state.ProviderStatus), Plan: orNull(g.Plan),
		PriceIDs: []string{}, Quantity: state.Quantity, Items: []Line{},
		CurrentPeriodStart: state.PeriodStart.orNull(), CurrentPeriodEnd: state.PeriodEnd.orNull(),
		CancelAt: state.CancelAt.orNull(), TrialEnd: state.TrialEnd.orNull(), PauseBehavior: orNull(state.Pause),
	}
	for _, item := range state.Items {
		s.Items = append(s.Items, Line{orNull(item.Price), item.Quantity})
		if item.Price != "" && !slices.Contains(s.PriceIDs, item.Price) {
			s.PriceIDs = append(s.PriceIDs, item.Price)
		}
	}

	if state.Status == Canceled && state.Since != 0 {
		// A granted pass keeps its place until it is revoked, so a paid one behind it loses no time.
		g.limit(DeniedCancelAt, state.CancelAt)
	}
	g.deny(DeniedReplaced, r.replaced())
	g.deny(DeniedStatus, !state.Status.Live() || state.Status == PastDue && !p.PastDueAccess && !state.OwnGrace)
	g.deny(DeniedFirstPayment, checkout.Value.Status == Failed && !r.everSettled())
	g.deny(DeniedQuantity, none)
	g.deny(DeniedNoPlan, len(holds) == 0)
	known := func(h Holding) bool { return p.Plans.Known(h.Name) }
	g.deny(DeniedUnmapped, p.DenyUnmapped && !slices.ContainsFunc(holds, known))
	// The period end alone sets no limit: a late renewal must not lock anyone out.
	g.limit(DeniedCancelAt, state.CancelAt)
	if state.Pause == PauseVoid {
		// While paused, the period goes on rolling forward unpaid.
		g.limit(DeniedPause, cmp.Or(SlotPause.In(r.Record).Value.PeriodEnd, state.PeriodEnd, at))
	}
	switch {
	case state.Status != PastDue:
	case state.OwnGrace:
		g.limit(DeniedGrace, state.GraceEnd)
	case p.PastDueGrace > 0:
		g.limit(DeniedGrace, r.PastDueSince().after(p.PastDueGrace, 1))
	}
	g.limit(DeniedCancelAt, lastEnd(g.Holds))
	g.Active = g.Active && !g.Until.passed(now)
	s.Grant, s.Active = g, g.Active
	return s
}

func (i Item) empty() bool { return i.Quantity != nil && *i.Quantity == 0 && !i.Tiered }

func (r Record) everSettled() bool { return SlotPaid.In(r).Held || SlotPaidNothing.In(r).Held }

// firstPaid returns when a subscription of ours was first paid above zero, or 0.
func (p Policy) firstPaid(r Record) Time {
	at, origin := SlotPaid.In(r).At, r.Origin()
	if at == SlotOneTime.In(r).At || p.account(r.Key.Provider, origin) != "" || p.Mode.Excludes(origin.Livemode) {
		return 0
	}
	return at
}
