package store

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/payhook-dev/payhook/internal/billing"
)

// This file alone knows what earlier releases stored. Both databases pass all
// that they load through it, so that the rules see only today's data.

// Upgrade returns a stored record as this release would have written it, or says
// why it cannot be read. Upgrading twice changes nothing more.
func Upgrade(r billing.Record) (billing.Record, error) {
	if err := r.Check(); err != nil || r.Version == 0 {
		return r, err
	}
	// 9dffe3b stamped no revision on its facts.
	if r.Origin().Revision == 0 {
		r.Unannounced = true // it had no entitlements.changed
		r.Unknown = []string{"livemode", "items", "invoice_id"}
		if r.Key.Kind == billing.KindPayment {
			r.Unknown = append(r.Unknown, "subscription_id")
		}
	}
	if fact, held := r.Facts[string(billing.SlotSnapshot)]; held && r.Key.Kind == billing.KindSubscription {
		fact.Values = slices.Clone(fact.Values)
		for i, text := range fact.Values {
			fact.Values[i] = withItemQuantity(text)
		}
		slices.Sort(fact.Values)
		r.Facts = maps.Clone(r.Facts)
		r.Facts[string(billing.SlotSnapshot)] = billing.Fact{Rank: fact.Rank, Values: slices.Compact(fact.Values)}
	}
	// It kept only the highest total of refunds, not the newest.
	if peak := billing.SlotRefundPeak.In(r); peak.At > billing.SlotRefundTotal.In(r).At {
		r.Facts = maps.Clone(r.Facts)
		billing.SlotRefundTotal.Put(r, billing.Rank{At: peak.At, Tie: peak.Tier}, billing.Sum{Amount: peak.Tier})
	}
	return r, nil
}

// withItemQuantity gives the first item the subscription's quantity, the only one that 9dffe3b kept.
func withItemQuantity(text string) string {
	var state billing.Snapshot
	if json.Unmarshal([]byte(text), &state) != nil || state.Revision > 0 || len(state.Items) == 0 {
		return text
	}
	state.Items[0].Quantity = state.Quantity
	upgraded, _ := json.Marshal(state) // cannot fail: it was just read
	return string(upgraded)
}

// UpgradeAccess is [Upgrade] for a user's item.
func UpgradeAccess(a Access) Access {
	if a.Revision == 0 {
		return a
	}
	// b33f434 kept no time of an erasure. It was not before the last announcement.
	if a.Forgotten && a.ErasedAt == 0 {
		a.ErasedAt = max(1, billing.TimeOf(a.ChangedAt))
	}
	// It had no catalogue, and announced neither a status nor a provider.
	a.Vague = a.Current.Active && a.Current.Status == nil
	for _, access := range []*billing.Access{&a.Current, &a.Previous} {
		if access.Plans != nil && access.Features == nil {
			access.Features, access.AddOns = []string{}, []string{}
			access.Limits, access.Credits = map[string]int64{}, map[string]int64{}
		}
	}
	return a
}
