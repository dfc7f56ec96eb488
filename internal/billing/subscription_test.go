package billing

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func subscriptionOf(p Policy, events ...Facts) Subscription {
	return p.subscription(Resolved{Record: recordOf(KindSubscription, events...)}, Time(10).Std())
}

func TestTheSoonestLimitEndsAccess(t *testing.T) {
	policy := Policy{PastDueAccess: true, PastDueGrace: 50 * time.Microsecond}
	for name, c := range map[string]struct {
		state Snapshot
		want  Grant
	}{
		"no limit":  {Snapshot{Status: Active}, Grant{Active: true}},
		"no access": {Snapshot{Status: Unpaid, CancelAt: 20}, Grant{Denial: DeniedStatus}},
		"a cancellation before a pause": {
			Snapshot{Status: Active, CancelAt: 20, Pause: PauseVoid, PeriodEnd: 30},
			Grant{Active: true, Until: 20, Denial: DeniedCancelAt},
		},
		"a pause before a cancellation": {
			Snapshot{Status: Active, CancelAt: 30, Pause: PauseVoid, PeriodEnd: 20},
			Grant{Active: true, Until: 20, Denial: DeniedPause},
		},
		"a grace before a cancellation": {
			Snapshot{Status: PastDue, CancelAt: 99, PeriodStart: 5},
			Grant{Active: true, Until: 55, Denial: DeniedGrace},
		},
	} {
		g := subscriptionOf(policy, said(SlotSnapshot, 1, c.state)).Grant
		equal(t, name, Grant{Active: g.Active, Until: g.Until, Denial: g.Denial}, c.want)
	}
}

func TestEachModeDeniesOnlyTheOther(t *testing.T) {
	for mode, want := range map[Mode][]bool{
		ModeAny: {true, true, true}, ModeLive: {true, false, true}, ModeTest: {false, true, true},
	} {
		var active []bool
		for _, live := range []*bool{new(true), new(false), nil} {
			state := said(SlotSnapshot, 1, Snapshot{Status: Active, Origin: Origin{Livemode: live}})
			active = append(active, subscriptionOf(Policy{Mode: mode}, state).Active)
		}
		equal(t, string(mode)+": live, test and unmarked", active, want)
	}
}

func TestATieInDoubtKeepsAccessForTheLongerPeriod(t *testing.T) {
	state := func(status Status, end Time, steps ...Step) Facts {
		return said(SlotSnapshot, 1, Snapshot{Status: status, PeriodEnd: end, Chain: Chain{Steps: steps}})
	}
	for name, tied := range map[string][]Facts{
		"an ending with a longer period": {state(Canceled, 40), state(Trialing, 30)},
		"a stop with a longer period":    {state(Active, 30), state(Unpaid, 40)},
		"a shorter period first":         {state(Active, 20), state(Trialing, 30)},
		"a shorter period last":          {state(Active, 30), state(Trialing, 20)},
		"one state without steps":        {state(Active, 30, Step{"a", "b"}), state(Unpaid, 40)},
	} {
		s := subscriptionOf(Policy{}, tied...)
		equal(t, name, []any{s.Active, s.Ambiguous, TimeOf(*s.CurrentPeriodEnd)}, []any{true, true, Time(30)})
	}
}

func TestATieThatOutgrowsItsRoomIsCutAndFlagged(t *testing.T) {
	var chain []Facts
	for n := range 4 {
		chain = append(chain, said(SlotSnapshot, 1, Snapshot{
			Status: Active, Email: strings.Repeat("x", MaxTiedBytes*2/5),
			Chain: Chain{Steps: []Step{{fmt.Sprint(n), fmt.Sprint(n + 1)}}},
		}))
	}
	equal(t, "flagged while it fits", subscriptionOf(Policy{}, chain[:2]...).Ambiguous, false)
	equal(t, "flagged once cut", subscriptionOf(Policy{}, chain...).Ambiguous, true)
	equal(t, "states kept", len(recordOf(KindSubscription, chain...).Facts[string(SlotSnapshot)].Values), 3)
}

func TestEachItemKeepsItsQuantityAndEachPriceShowsOnce(t *testing.T) {
	items := []Item{{Price: "a", Quantity: new(int64(2))}, {Price: "a"}, {Product: "b"}}
	state := Snapshot{Status: Active, Items: items, Quantity: new(int64(0))}
	s := subscriptionOf(Policy{}, said(SlotSnapshot, 1, state))
	equal(t, "the prices", s.PriceIDs, []string{"a"})
	equal(t, "the first quantity", *s.Items[0].Quantity, 2)
}

func TestAnswersThatDifferInOneFieldAreNotEqual(t *testing.T) {
	for _, other := range []Access{
		{Active: true}, {Plan: new("free")}, {Plans: []string{"pro"}}, {ValidUntil: Time(1).orNull()},
		{Features: []string{"sso"}}, {AddOns: []string{"audit"}},
	} {
		if other.Equal(Access{}) {
			t.Errorf("%+v equals no access", other)
		}
	}
}

func TestASpellThatBeginsInTheInstantOfAPaymentRunsFromThen(t *testing.T) {
	r := recordOf(KindSubscription, said(SlotSnapshot, 7, Snapshot{Status: PastDue, PeriodStart: 2}))
	equal(t, "with no sighting", r.PastDueSince(), 2)
	r.Facts = Merge(r.Facts, said(SlotStanding, 7, Mark{}))
	equal(t, "paid up in that instant", r.PastDueSince(), 7)
}

func TestAPaidCheckoutRevivesNoSubscriptionThatHasEnded(t *testing.T) {
	paid := said(SlotCheckout, 2, Checkout{Status: Succeeded})
	unpaid := said(SlotSnapshot, 1, Snapshot{Status: Unpaid})
	equal(t, "the status", subscriptionOf(Policy{}, unpaid, paid).Status, Unpaid)
}
