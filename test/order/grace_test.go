package order

import (
	"testing"

	"github.com/payhook-dev/payhook/internal/provider/stripe"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func graceFrom(second int) want {
	return want{me: m{"plan": "pro", "status": "past_due", "valid_until": body.ISO(second + 7*day)}}
}

var (
	wasActive, wasPastDue = m{"status": "active"}, m{"status": "past_due"}
	thisMonth             = period(now-5*day, now+25*day)
)

func TestGracesEndRightInEveryOrder(t *testing.T) {
	tellInEveryOrder(t, []story{
		{
			name: "an invoice on 30 days' terms has its whole grace", settings: grace, want: graceFrom(now - day),
			events: events{
				created(now-31*day, "active", period(now-31*day, now-day)),
				updated(now-day, "past_due", period(now-31*day, now-day)).Was(wasActive),
			},
		},
		{
			name: "a retry or a new period starts no grace", settings: grace, want: graceFrom(now - 6*day),
			events: events{
				updated(now-6*day, "past_due").Was(wasActive), updated(now-5*day, "past_due", thisMonth),
				updated(now-day, "past_due", thisMonth),
			},
		},
		{
			name:     "nor does it on a provider that sends no earlier state",
			settings: grace, want: graceFrom(now - 6*day),
			events: events{
				body.Membership(now-40*day, "past_due"), body.Membership(now-30*day, "active"),
				body.Membership(now-6*day, "past_due"), body.Membership(now-day, "past_due"),
			},
		},
		{
			name:     "a new spell has a new grace, though the payment between was never heard of",
			settings: grace, want: graceFrom(now - day),
			events: events{updated(now-30*day, "past_due").Was(wasActive), updated(now-day, "past_due").Was(wasActive)},
		},
		{
			name: "a spell may begin in the second of another change", settings: grace, want: graceFrom(now - 6*day),
			events: events{
				updated(now-6*day, "active").Was(m{"quantity": 2}), updated(now-6*day, "past_due").Was(wasActive),
				updated(now-day, "past_due"),
			},
		},
		{
			name: "or end in one", settings: grace, want: graceFrom(now - day),
			events: events{
				updated(now-30*day, "past_due"), updated(now-30*day, "active").Was(wasPastDue),
				updated(now-day, "past_due"),
			},
		},
		{
			name:     "a spell that only an import saw runs from the period's start",
			settings: grace, want: graceFrom(now - 5*day),
			events: events{updated(now-day, "past_due", thisMonth).With(m{"type": stripe.ImportedType})},
		},
		{
			name: "a spell that a sync saw too runs from its event", settings: grace, want: graceFrom(now - 2*day),
			events: events{
				updated(now-2*day, "past_due", thisMonth),
				updated(now-day, "past_due", thisMonth).With(m{"type": "sync.subscription"}),
			},
		},
	})
}
