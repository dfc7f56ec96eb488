package billing

import (
	"strings"
	"testing"
	"time"
)

func TestAMappingAddsKeysToTheCatalogue(t *testing.T) {
	mapping, _ := ParsePlans("price_t=team,price_p=pro,price_old=legacy,price_x=pro")
	plans, err := mapping.With(Catalog{
		{Kind: Plan, Name: "basic", Features: []string{"a"}, Limits: map[string]Limit{"seats": 9, "boards": 1}},
		{Kind: Plan, Name: "pro", Includes: "basic", Limits: map[string]Limit{"seats": ByQuantity}},
		{Kind: Plan, Name: "team", Includes: "pro", Features: []string{"b"}, SoldAs: []string{"price_x"}},
	})
	if err == nil || !strings.Contains(err.Error(), `"price_x" is sold as "pro" in PAYHOOK_PLANS, and as "team"`) {
		t.Errorf("the clash is %v", err)
	}
	equal(t, "the order", plans.Names(), []string{"legacy", "basic", "pro", "team"})
	equal(t, "the keys", []string{plans.mapped(Item{Price: "price_p"}), plans.mapped(Item{Price: "price_x"})},
		[]string{"pro", "team"})
	team := plans.Entry("team")
	equal(t, "what team includes", []any{team.Features, team.Limits},
		[]any{[]string{"a", "b"}, map[string]Limit{"seats": ByQuantity, "boards": 1}})
}

func TestAPassThatIsCutShortMakesRoomForTheNext(t *testing.T) {
	var p Policy
	p.Plans, _ = p.Plans.With(Catalog{
		{Kind: Plan, Name: "pro"}, {Kind: Pass, Name: "p", Plan: "pro", Lasts: time.Millisecond},
	})
	pass := []Holding{{Name: "p", Quantity: 1}}
	lined := p.Line([]Grant{
		{Active: true, Holds: pass, Since: 200},
		{Holds: pass, Since: 100, Until: 400, Denial: DeniedCancelAt},
		{Holds: pass, Since: 50, Denial: DeniedRefund},
	}, Time(500).Std())
	equal(t, "the one that runs", lined[0].Holds, []Holding{{Name: "p", Quantity: 1, From: 400, Until: 1400}})
	equal(t, "the access", p.Access(lined, Time(500).Std()).Until(), Time(1400))
}

func TestOnlyATestUserGetsAReviewedTestPurchase(t *testing.T) {
	policy := Policy{Mode: ModeLive, TestUsers: []string{"reviewer"}}
	active := func(user string, reviewed bool) bool {
		state := Snapshot{Status: Active, Origin: Origin{Livemode: new(false), Reviewed: reviewed}}
		return subscriptionOf(policy, said(SlotSnapshot, 1, state), said(SlotUser, 1, Naming{User: user})).Active
	}
	equal(t, "access", []bool{active("reviewer", true), active("other", true), active("reviewer", false)},
		[]bool{true, false, false})
}

func TestASpellOfAnyLengthFitsAndMergesInAnyOrder(t *testing.T) {
	sighting := func(at Time, status Status) Facts {
		r := Record{Key: Key{Kind: KindSubscription}, Facts: said(SlotSnapshot, at, Snapshot{Status: status})}
		r.NoteSpell(false)
		return r.Facts
	}
	var all Facts
	for at := range Time(2 * MaxMembers) {
		all = Merge(all, sighting(at+1, PastDue))
	}
	equal(t, "the facts kept", len(all), MaxMembers+1)
	all = Merge(all, sighting(2*MaxMembers-3, Active))
	equal(t, "those left", []any{len(all), Record{Facts: all}.PastDueSince()}, []any{5, Time(2*MaxMembers - 2)})
}

func TestTheProviderOfAPassChangesWithItsTurn(t *testing.T) {
	var p Policy
	p.Plans, _ = p.Plans.With(Catalog{{Kind: Pass, Name: "p", Plan: "pro", Lasts: time.Millisecond}})
	var grants []Grant
	for _, provider := range []string{"a", "a", "b", "a"} {
		pass := []Holding{{Name: "p", Quantity: 1}}
		grants = append(grants, Grant{Active: true, Holds: pass, Since: 1, Provider: provider})
	}
	var turns []any
	for now := Time(1); len(turns) < 6; {
		a := p.Access(p.Line(grants, now.Std()), now.Std())
		now, turns = a.Until(), append(turns, a.Provider, a.Until())
	}
	equal(t, "the turns", turns, []any{new("a"), Time(2001), new("b"), Time(3001), new("a"), Time(4001)})
}

// A buyer may choose a quantity, and a product that wrapped round could be any number.
func TestAVastQuantityGivesTheMostThereIs(t *testing.T) {
	var p Policy
	p.Plans, _ = p.Plans.With(Catalog{
		{Kind: AddOn, Name: "more", Limits: map[string]Limit{"seats": 4}},
		{Kind: Pack, Name: "pack", Credits: map[string]int64{"tokens": 4}},
		{Kind: Pass, Name: "pass", Plan: "pro", Lasts: 4 * time.Microsecond},
	})
	const vast = 1 << 62
	holds := []Holding{{Name: "more", Quantity: vast}, {Name: "pack", Quantity: vast}, {Name: "pass", Quantity: vast}}
	now := Time(2).Std()
	a := p.Access(p.Line([]Grant{{Active: true, Holds: holds, Since: 1}}, now), now)
	equal(t, "the access", []any{a.Limits["seats"], a.Credits["tokens"], a.Until()},
		[]any{int64(Unlimited), int64(Unlimited), EndOfTime})
}

// sold has one entry of each kind that is kept, and a pass of each plan.
var sold = func() (p Policy) {
	mapping, _ := ParsePlans("price_pro=pro")
	var err error
	if p.Plans, err = mapping.With(Catalog{
		{Kind: Plan, Name: "pro", SoldAs: []string{"price_pro", "prod_pro"}, Features: []string{"log"}},
		{Kind: Plan, Name: "team", SoldAs: []string{"prod_team"}},
		{Kind: AddOn, Name: "audit", SoldAs: []string{"price_audit", "prod_audit"}, Features: []string{"log"}},
		{Kind: AddOn, Name: "backup", Features: []string{"backup"}, Limits: map[string]Limit{"copies": 0}},
		{Kind: Pass, Name: "pro_pass", Plan: "pro", Lasts: time.Millisecond},
		{Kind: Pass, Name: "team_pass", Plan: "team", Lasts: 2 * time.Millisecond},
	}); err != nil {
		panic(err) // a key that both sell as the same thing is no clash
	}
	return p
}()

func TestAnItemsMostExactIDDecidesUnlessBothArePlans(t *testing.T) {
	for item, want := range map[Item]string{
		{Price: "price_pro", Product: "prod_team"}:   "team",
		{Price: "price_pro", Product: "prod_audit"}:  "pro",
		{Price: "price_audit", Product: "prod_team"}: "audit",
	} {
		equal(t, item.Price+" of "+item.Product, sold.Plans.mapped(item), want)
	}
}

func TestAnAddOnCountsOnceThoughTheMetadataNamesItToo(t *testing.T) {
	items := []Item{{Price: "price_audit"}, {Price: "other"}}
	holds := sold.Plans.subscribed(items, Holding{Name: "audit", Quantity: 1})
	equal(t, "the holdings", holds, []Holding{{Name: "audit", Quantity: 1}, {Name: "other", Quantity: 1}})
}

func TestAnAddOnIsHeldAloneUntilItsOwnEnd(t *testing.T) {
	grants := []Grant{{Active: true, Holds: []Holding{{Name: "audit", Quantity: 1, Until: 20}}}}
	held := func(now Time) []any {
		a := sold.Access(grants, now.Std())
		return []any{a.Any(), a.Active, a.Until()}
	}
	equal(t, "before", held(19), []any{true, false, Time(20)})
	equal(t, "after", held(20), []any{false, false, Time(0)})
}

func TestPassesOfTwoPlansRunSideBySide(t *testing.T) {
	now := Time(2).Std()
	a := sold.Access(sold.Line([]Grant{
		{Active: true, Since: 1, Holds: []Holding{{Name: "team_pass", Quantity: 1}}},
		{Active: true, Since: 1, Holds: []Holding{{Name: "pro_pass", Quantity: 1}}},
	}, now), now)
	equal(t, "the access", []any{a.Plans, a.Until()}, []any{[]string{"pro", "team"}, Time(1001)})
}

func TestFeaturesAndAddOnsAreSortedAndShownOnce(t *testing.T) {
	holds := []Holding{{Name: "audit"}, {Name: "backup"}, {Name: "pro"}, {Name: "audit"}}
	a := sold.Access([]Grant{{Active: true, Holds: holds}}, Time(1).Std())
	equal(t, "the lists", [][]string{a.Features, a.AddOns}, [][]string{{"backup", "log"}, {"audit", "backup"}})
}

func TestASalesMappedItemsOutrankWhatItNames(t *testing.T) {
	holds := sold.Plans.bought([]Item{{Price: "price_pro"}}, Holding{Name: "team", Quantity: 1})
	equal(t, "the holdings", holds, []Holding{{Name: "pro", Quantity: 1}})
}

func TestASubscriptionEndsWithTheLastOfItsItems(t *testing.T) {
	active := func(until Time) bool {
		items := []Item{{Price: "price_audit", Until: 5}, {Price: "price_pro", Until: until}}
		return subscriptionOf(sold, said(SlotSnapshot, 1, Snapshot{Status: Active, Items: items})).Active
	}
	equal(t, "access at 10", []bool{active(9), active(11), active(0)}, []bool{false, true, true})
}
