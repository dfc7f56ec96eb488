package billing

import (
	"maps"
	"testing"
)

var twoPlans, _ = ParsePlans("price_b=pro,price_a=pro,price_c=team,price_a=pro")

func TestAMappingIsReadAsWrittenOrRefused(t *testing.T) {
	equal(t, "the ids", maps.Collect(twoPlans.ByPlan()),
		map[string][]string{"pro": {"price_a", "price_b"}, "team": {"price_c"}})
	for _, text := range []string{"=pro", "price_a=", "price_a=pro=team", "price_a=pro,price_a=team"} {
		if _, err := ParsePlans(text); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestALookupKeyBeatsANamedPlanOnlyIfItIsAMappedPlan(t *testing.T) {
	plan := func(items ...Item) string {
		return twoPlans.highest(twoPlans.subscribed(items, Holding{Name: "named"}))
	}
	pro, team := Item{LookupKey: "pro"}, Item{LookupKey: "team"}
	equal(t, "the higher first", plan(team, pro), "team")
	equal(t, "the higher last", plan(pro, team), "team")
	equal(t, "no plan's name", plan(Item{LookupKey: "monthly"}), "named")
}
