package explain

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/providers"
)

func (why reasoner) subscription(r billing.Record, v billing.Subscription) Standing {
	if v.Provider == billing.Manual {
		return why.granted(r, v)
	}
	others := slices.DeleteFunc(slices.Clone(v.Grant.Holds), func(h billing.Holding) bool {
		return h.Name == orZero(v.Plan) || h.Until != 0 && h.Until <= billing.TimeOf(why.now)
	})
	subject := "The " + joined(" ", orZero(v.Plan), "subscription") + aside(clause("with ", why.named(others)))
	snapshot := r.Snapshot()
	ids := slices.Concat(v.PriceIDs, itemIDs(snapshot.Value.Items))
	if st, excluded := why.excluded(subject, r, v.Header, ids); excluded {
		return st
	}
	if why.passAlone(v.Grant) {
		return Standing{Reason: "The purchase of " + why.named(v.Grant.Holds) + " " + why.gives(v.Grant, "") + "."}
	}
	if v.Active && !snapshot.Held && billing.SlotCheckout.In(r).Held {
		return why.checkoutOnly(r.Key, v)
	}
	if v.Active {
		return Standing{Reason: subject + " " + why.running(r, v) + "."}
	}

	st := Standing{Reason: subject + " " + why.stopped(r, v) + "."}
	if last := why.bills[r.Key]; last.outdates(v.Status, timeOf(v.UpdatedAt)) {
		st.Reason += " A payment" + clause(" of ", last.amount) + " succeeded" + why.on(last.at) +
			", and no event about the subscription has followed."
		st.Withheld, st.Remedies = true, why.fetch(r.Key)
	}
	return st
}

// passAlone reports whether a subscription is only a pass, which runs or has run its course.
func (why reasoner) passAlone(g billing.Grant) bool {
	return len(g.Holds) == 1 && g.Holds[0].From != 0 && (g.Active || g.Denial == billing.DeniedPassEnded)
}

// outdates reports whether a bill was paid that should have brought back a
// subscription, whose last event gave it that status at that time.
func (b bill) outdates(status billing.Status, at billing.Time) bool {
	owing := status == billing.Incomplete || status == billing.PastDue || status == billing.Unpaid
	// A canceled subscription's last bill often comes after its end.
	return b.paid && !b.repeated && (owing && b.at >= at || status == billing.Paused && b.at > at)
}

// checkoutOnly explains access that a checkout gives before its subscription's events arrive.
func (why reasoner) checkoutOnly(key billing.Key, v billing.Subscription) Standing {
	reason := "A checkout" + clause(" for ", orZero(v.Plan)) + " was completed" + why.on(timeOf(v.UpdatedAt)) +
		", which gives access. No event about its subscription has arrived yet"
	if v.Plan == nil {
		reason += ", so the plan is not known: the app reads active true and plan null"
	}
	return Standing{Reason: reason + ".", Remedies: why.fetch(key)}
}

// running says how a subscription that gives access stands, and what will end it.
func (why reasoner) running(r billing.Record, v billing.Subscription) string {
	state, until := "is active", day(v.Grant.Until, why.now)
	switch v.Status {
	case billing.Trialing:
		end := timeOf(cmp.Or(v.TrialEnd, v.CurrentPeriodEnd))
		if state = "is on trial" + clause(" until ", day(end, why.now)); end != 0 && end < billing.TimeOf(why.now) {
			state = "still gives access, though its trial ended" + why.on(end) + " and no event has said what followed"
		}
	case billing.PastDue:
		state = "is past due: " + why.failure(r, v)
	}
	_, unconfirmed := r.Unconfirmed()
	switch end := timeOf(v.CurrentPeriodEnd); {
	case unconfirmed:
		return state + ". Only the app has told of this period, so access ends on " + until +
			" unless the store confirms it"
	case v.Grant.Denial == billing.DeniedCancelAt:
		return state + ". It is set to end on " + until
	case v.Grant.Denial == billing.DeniedPause:
		return state + ". Its billing is paused, so access ends on " + until
	case v.Grant.Denial == billing.DeniedGrace:
		return state + ". Access lasts until " + until + ", the end of " + grace(r)
	case v.Status == billing.PastDue && r.Snapshot().Value.OwnGrace:
		return state + ". Access lasts as long as " + grace(r)
	case v.Status == billing.PastDue:
		return state + ". Access lasts while the provider tries again"
	case v.PauseBehavior != nil:
		return state + ". Its billing is paused in a way that keeps access"
	case v.Status == billing.Trialing || end == 0:
		return state
	case end < billing.TimeOf(why.now):
		return state + ". Its period ended" + why.on(end) +
			" and no renewal has arrived. Access goes on until an event ends it"
	default:
		return state + ", and renews" + why.on(end)
	}
}

// stopped says why a subscription gives no access, and since when.
func (why reasoner) stopped(r billing.Record, v billing.Subscription) string {
	ended, since := "ended"+why.on(v.Grant.Until)+": ", why.on(timeOf(v.UpdatedAt))
	switch v.Grant.Denial {
	case billing.DeniedCancelAt:
		if _, unconfirmed := r.Unconfirmed(); unconfirmed {
			return ended + "the period that the app told of ran out, and the store never confirmed it"
		}
		return ended + "it was canceled with effect from that day"
	case billing.DeniedPause:
		return ended + "its billing is paused, and the period that was paid for ran out"
	case billing.DeniedGrace:
		return ended + why.failure(r, v) + ", and " + grace(r) + " ran out"
	case billing.DeniedFirstPayment:
		return "never started: the payment for its checkout failed" + why.on(billing.SlotCheckout.In(r).At)
	case billing.DeniedQuantity:
		return "gives no access: its quantity is 0"
	case billing.DeniedReplaced:
		return "was replaced" + why.on(billing.SlotReplaced.In(r).At) + " by a newer one, as after a change of plan"
	case billing.DeniedNoPlan:
		return "gives nothing by itself: its payment gives what was bought"
	case billing.DeniedPassEnded:
		return ended + "its passes ran out"
	}

	last, billed := why.bills[r.Key]
	failed := billed && !last.paid
	switch {
	case v.Status == billing.Incomplete && failed:
		return "has not started: " + why.failure(r, v)
	case v.Status == billing.Incomplete:
		return "has not started: it is waiting for its first payment"
	case neverStarted(v):
		return "never started: its first payment was not completed, and it expired" + since
	case v.Status == billing.PastDue:
		return "lost access" + since + ": " + why.failure(r, v) + ", and PAYHOOK_PAST_DUE_ACCESS is false"
	case v.Status == billing.Paused:
		return "was paused" + since + ", and gives no access until it is resumed"
	case v.Status == billing.Unpaid && inStore(v.Provider):
		return "lost access" + since + ": " + why.failure(r, v) + ". It comes back if the store collects the payment"
	case v.Status == billing.Canceled && billing.SlotTerm.In(r).Held:
		return "ended" + since + ": the store took it back, as after a refund or the end of Family Sharing"
	case v.Status == billing.Unpaid || failed:
		return "ended" + since + ": " + why.failure(r, v)
	case v.Status == billing.Expired:
		return "ended" + since + ": it expired without being renewed"
	}
	return "ended" + since + ": it was canceled"
}

// inStore reports whether a provider is an app store. They alone sign with keys of their own.
func inStore(provider string) bool {
	p, _ := providers.Named(provider)
	return !p.SharesSecret()
}

func grace(r billing.Record) string {
	if r.Snapshot().Value.OwnGrace {
		return "the store's grace period"
	}
	return "the grace period"
}

func neverStarted(v billing.Subscription) bool {
	return v.Status == billing.Incomplete ||
		v.Status == billing.Expired && strings.Contains(orZero(v.ProviderStatus), string(billing.Incomplete))
}

// failure names the payment that failed, with its amount if an event gave one.
func (why reasoner) failure(r billing.Record, v billing.Subscription) string {
	what := "the renewal"
	if neverStarted(v) || v.TrialEnd != nil && !billing.SlotPaid.In(r).Held {
		what = "the first payment"
	}
	last := why.bills[r.Key]
	if last.paid {
		return what + " failed"
	}
	return what + clause(" of ", last.amount) + " failed" + aside(last.declined)
}

// granted explains access that an operator or the app gave.
func (why reasoner) granted(r billing.Record, v billing.Subscription) Standing {
	var note string
	_ = json.Unmarshal(v.Metadata["note"], &note) // most grants have none
	subject := "A grant of " + why.named(v.Grant.Holds) + aside(note)
	if st, excluded := why.excluded(subject, r, v.Header, nil); excluded {
		return Standing{Reason: st.Reason}
	}
	lasts := cmp.Or(clause("until ", day(v.Grant.Until, why.now)), "with no end date")
	gives := Standing{Reason: subject + " " + why.gives(v.Grant, "gives access "+lasts) + "."}
	switch {
	case v.Active:
		revoke := why.ex.Commands.About("revoke", []string{cmp.Or(why.user, "USER_ID"), v.Grant.Holds[0].Name})
		gives.Remedies = []Remedy{{"To end it:", revoke}}
		return gives
	case v.Grant.Denial == billing.DeniedPassEnded:
		return gives
	case v.Grant.Denial == billing.DeniedCancelAt:
		return Standing{Reason: subject + " ran out" + why.on(v.Grant.Until) + "."}
	}
	return Standing{Reason: subject + " was revoked" + why.on(timeOf(v.UpdatedAt)) + "."}
}
