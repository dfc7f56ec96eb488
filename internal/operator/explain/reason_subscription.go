package explain

import (
	"cmp"
	"encoding/json"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
)

func (why reasoner) subscription(r billing.Record, v billing.Subscription) Standing {
	if v.Provider == billing.Manual {
		return why.granted(v)
	}
	subject := "The " + joined(" ", orZero(v.Plan), "subscription")
	snapshot := billing.SlotSnapshot.In(r)
	if st, excluded := why.excluded(subject, v.Header, itemIDs(snapshot.Value.Items)); excluded {
		return st
	}
	if v.Active && !snapshot.Held {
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

// outdates reports whether a bill was paid that should have brought back a
// subscription, whose last event gave it that status at that time.
func (b bill) outdates(status billing.Status, at billing.Time) bool {
	owing := status == billing.Incomplete || status == billing.PastDue || status == billing.Unpaid
	// A canceled subscription's last bill often comes after its end.
	return b.paid && (owing && b.at >= at || status == billing.Paused && b.at > at)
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
		state = "is on trial" + clause(" until ", day(timeOf(v.TrialEnd), why.now))
	case billing.PastDue:
		state = "is past due: " + why.failure(r, v)
	}
	switch end := timeOf(v.CurrentPeriodEnd); {
	case v.Grant.Denial == billing.DeniedCancelAt:
		return state + ". It is set to end on " + until
	case v.Grant.Denial == billing.DeniedPause:
		return state + ". Its billing is paused, so access ends on " + until
	case v.Grant.Denial == billing.DeniedGrace:
		return state + ". Access lasts until " + until + ", the end of the grace period"
	case v.Status == billing.PastDue:
		return state + ". Access lasts while the provider tries again"
	case v.PauseBehavior != nil:
		return state + ". Its billing is paused in a way that keeps access"
	case v.Status == billing.Trialing || end == 0:
		return state
	case end < billing.TimeOf(why.now):
		return state + ". Its period ended" + why.on(end) + " and no renewal has arrived, which alone ends no access"
	default:
		return state + ", and renews" + why.on(end)
	}
}

// stopped says why a subscription gives no access, and since when.
func (why reasoner) stopped(r billing.Record, v billing.Subscription) string {
	ended, since := "ended"+why.on(v.Grant.Until)+": ", why.on(timeOf(v.UpdatedAt))
	switch v.Grant.Denial {
	case billing.DeniedCancelAt:
		return ended + "it was canceled with effect from that day"
	case billing.DeniedPause:
		return ended + "its billing is paused, and the period that was paid for ran out"
	case billing.DeniedGrace:
		return ended + why.failure(r, v) + ", and the grace period ran out"
	case billing.DeniedFirstPayment:
		return "never started: the payment for its checkout failed" + why.on(billing.SlotCheckout.In(r).At)
	case billing.DeniedQuantity:
		return "gives no access: its quantity is 0"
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
	case v.Status == billing.Unpaid || failed:
		return "ended" + since + ": " + why.failure(r, v)
	case v.Status == billing.Expired:
		return "ended" + since + ": it expired without being renewed"
	}
	return "ended" + since + ": it was canceled"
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

// granted explains access that an operator gave.
func (why reasoner) granted(v billing.Subscription) Standing {
	var note string
	_ = json.Unmarshal(v.Metadata["note"], &note) // most grants have none
	subject := "An operator's grant of " + orZero(v.Plan) + aside(note)
	if st, excluded := why.excluded(subject, v.Header, nil); excluded {
		return Standing{Reason: st.Reason}
	}
	switch {
	case v.Active:
		lasts := cmp.Or(clause("until ", day(v.Grant.Until, why.now)), "with no end date")
		revoke := why.ex.Commands.About("revoke", []string{cmp.Or(why.user, "USER_ID"), orZero(v.Plan)})
		return Standing{Reason: subject + " gives access " + lasts + ".", Remedies: []Remedy{{"To end it:", revoke}}}
	case v.Grant.Denial == billing.DeniedCancelAt:
		return Standing{Reason: subject + " ran out" + why.on(v.Grant.Until) + "."}
	}
	return Standing{Reason: subject + " was revoked" + why.on(timeOf(v.UpdatedAt)) + "."}
}
