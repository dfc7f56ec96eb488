package billing

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "300", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// anyFacts draws from few ranks and values, so that ties are common, and some
// that are large or many, so that the limits are met.
var anyFacts = rapid.Custom(func(t *rapid.T) Facts {
	facts := Facts{}
	for range rapid.IntRange(0, 8).Draw(t, "patches") {
		slot := rapid.SampledFrom([]string{"state", "state", "user", "session", "refund:a"}).Draw(t, "slot")
		rank := Rank{
			Tier: rapid.Int64Range(0, 1).Draw(t, "tier"),
			At:   Time(rapid.IntRange(1, 2).Draw(t, "at")),
			Tie:  rapid.Int64Range(-1, 0).Draw(t, "tie"),
		}
		padding := strings.Repeat("x", rapid.SampledFrom([]int{0, MaxTiedBytes * 2 / 3}).Draw(t, "size"))
		letter, revision := rapid.StringMatching("[a-f]").Draw(t, "value"), rapid.IntRange(0, 2).Draw(t, "revision")
		value := fmt.Sprintf(`{"plan":"%s%s","rev":%d}`, letter, padding, revision)
		facts = Merge(facts, Facts{slot: {Rank: rank, Values: []string{value}}})
	}
	many, from := Facts{}, rapid.IntRange(0, 2*MaxMembers).Draw(t, "from")
	for n := range rapid.SampledFrom([]int{0, MaxMembers - 10}).Draw(t, "members") {
		many[fmt.Sprint(Refunds, from+n)] = Fact{Values: []string{"{}"}}
	}
	return Merge(facts, many)
})

func same(t *rapid.T, a, b Facts) {
	if !maps.EqualFunc(a, b, Fact.Equal) {
		t.Fatal("the two sides differ")
	}
}

func TestMergeIsCommutative(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := anyFacts.Draw(t, "a"), anyFacts.Draw(t, "b")
		same(t, Merge(a, b), Merge(b, a))
	})
}

func TestMergeIsAssociative(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b, c := anyFacts.Draw(t, "a"), anyFacts.Draw(t, "b"), anyFacts.Draw(t, "c")
		same(t, Merge(Merge(a, b), c), Merge(a, Merge(b, c)))
	})
}

func TestMergeIsIdempotent(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := anyFacts.Draw(t, "a"), anyFacts.Draw(t, "b")
		same(t, Merge(a, a), a)
		same(t, Merge(Merge(a, b), b), Merge(a, b))
	})
}

func TestApplyCountsOnlyChanges(t *testing.T) {
	patch := func(at Time, event string) Record {
		p := SlotSnapshot.Put(NewPatch(Key{KindSubscription, "p", "1"}), Rank{At: at}, Snapshot{Status: Active})
		p.EventID = event
		return p
	}
	r, _ := Record{}.Apply(patch(2, "second"))
	if next, changed := r.Apply(patch(1, "first")); changed || next.Version != 1 || next.EventID != "second" {
		t.Errorf("an older patch gave %+v", next)
	}
	if next, changed := r.Apply(patch(3, "")); !changed || next.Version != 2 || next.EventID != "second" {
		t.Errorf("a newer patch from no event gave %+v", next)
	}
}
