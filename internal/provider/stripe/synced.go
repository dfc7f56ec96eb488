package stripe

import (
	"cmp"
	"errors"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider"
)

// An object that a sync read is wrapped in an event whose id starts with
// SyncIDPrefix, and whose type is SyncTypePrefix and the object's own type.
const (
	SyncIDPrefix   = "sync_"
	SyncTypePrefix = provider.SyncTypePrefix
)

// APIKey is the secret that a sync reads Stripe's API with.
var APIKey = secret.Spec{Name: "stripe-api", Issued: true, Check: checkAPIKey}

func checkAPIKey(member string) error {
	switch kind, _, _ := strings.Cut(member, "_"); kind {
	case "rk", "sk":
		return nil
	case "whsec":
		return errors.New("it is a webhook's signing secret; use a restricted key, which starts with rk_")
	case "pk":
		return errors.New("it is a publishable key; use a restricted key, which starts with rk_")
	}
	return errors.New("it is not a Stripe API key, which starts with rk_ or sk_")
}

// What a sync worked out about an object is in its event's "sync", whose fields
// are part of the stored format:
//
//   - failed stands for the *_failed event of a session or a payment intent.
//   - first_payment lets a session date the first payment, as no invoice does.
//   - renewal keeps an invoice from dating the first payment, as earlier ones were not read.
//   - failed_by is when the charges were read, whose totals leave out a failed refund.
//   - pause_period_end stands for the event that began a void pause, which came
//     after paused_after.
//
// Times are in Unix seconds.

// synced makes a decoder's facts lose a tie with an event's. An event of the
// second in which an object was read may tell of a change after the read.
func synced(decode func(event)) func(event) {
	return func(e event) {
		decode(e)
		for _, patch := range e.Patches {
			for slot, fact := range patch.Facts {
				if fact.At != 0 && !fact.IsEarliest() {
					fact.Tie--
					patch.Facts[slot] = fact
				}
			}
		}
	}
}

func syncedSubscription(e event) {
	subscription(e)
	if end := e.sync.Get("pause_period_end").Time(); end != 0 {
		// Dated as early as it can be, so that the real event replaces it.
		rank := billing.Rank{At: e.sync.Get("paused_after").Time() + 1}
		billing.SlotPause.Put(e.Patches[0], rank, billing.PauseStart{PeriodEnd: end})
	}
}

// syncedSession dates a session by its creation. A complete session never changes
// its user, and a customer belongs to the user of its latest one.
func syncedSession(e event) {
	readAt := e.At
	e.At = min(readAt, cmp.Or(e.object.Get("created").Time(), readAt))
	session(e)
	for _, patch := range e.Patches {
		if !e.sync.Get("first_payment").True() {
			delete(patch.Facts, string(billing.SlotPaid)) // it was paid some time after its creation
		}
		if fact, held := patch.Facts[string(billing.SlotCheckout)]; held && e.failed() {
			fact.At = readAt // it must outrank the event that completed the session
			patch.Facts[string(billing.SlotCheckout)] = fact
		}
	}
}

// syncedRefund dates a refund just before any charge that the same sync reads.
// That charge's total already leaves the refund out if it has failed.
func syncedRefund(e event) {
	e.At = cmp.Or(e.sync.Get("failed_by").Time(), e.At) - 1
	refund(e)
}
