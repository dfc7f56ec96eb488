package sample_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// The samples that sell, by provider.
var (
	subscribes = map[string]string{
		"stripe": "subscription-created", "whop": "membership-activated", "paddle": "subscription-created",
		"lemonsqueezy": "subscription-created", "polar": "subscription-active", "appstore": "subscribed",
	}
	buys = map[string]string{
		"stripe": "purchase-completed", "paddle": "purchase-completed", "lemonsqueezy": "order-created",
		"polar": "order-paid", "appstore": "purchase-completed",
	}
)

func plans(mapping string, more ...string) settings.Settings {
	return testkit.Settings(append(more, "PAYHOOK_PLANS", mapping)...)
}

// sell returns the entitlements that one sample leaves, or why it cannot be made.
func sell(s settings.Settings, provider, name string, f sample.Fill) any {
	f.User, f.ID, f.At = "u1", "1", testkit.Epoch
	f, err := sample.Sold(provider, name, f, s.Policy)
	if err != nil {
		return err
	}
	text, _ := sample.Body(provider, name, f)
	world := testkit.World{}
	world.Apply(testkit.Write(body.Event{Provider: provider, Raw: text}, s, new(testkit.Clock)))
	return world.Read(s.Policy, "user/u1")
}

func TestEveryProviderSellsWhatTheCatalogueHas(t *testing.T) {
	keys := func(name string, oneTime bool) []string {
		if oneTime {
			return []string{"plink_" + name, "pri_" + name, "order_variant_" + name, "com.acme." + name}
		}
		return []string{"price_" + name, "plan_" + name, "pri_" + name, "variant_" + name, "com.acme." + name}
	}
	s := plans("", "PAYHOOK_UNMAPPED_ACCESS", "false")
	s.Policy.Plans = testkit.Must(s.Policy.Plans.With(billing.Catalog{
		{Kind: billing.Plan, Name: "free"},
		{Kind: billing.Plan, Name: "silver", SoldAs: keys("silver", false)},
		{Kind: billing.Plan, Name: "gold", SoldAs: keys("gold", false),
			Limits: map[string]billing.Limit{"seats": billing.ByQuantity}},
		{Kind: billing.Pass, Name: "week", SoldAs: keys("week", true), Plan: "silver", Lasts: 7 * 24 * time.Hour},
		{Kind: billing.Pack, Name: "coins", SoldAs: keys("coins", true), Credits: map[string]int64{"coins": 10}},
	}))
	three := new(int64(3))
	for provider, name := range subscribes {
		t.Run(provider+" "+name, func(t *testing.T) {
			testkit.Has(t, sell(s, provider, name, sample.Fill{}), m{"plans": []string{"silver"}})
			testkit.Has(t, sell(s, provider, name, sample.Fill{Price: "variant_gold"}), m{"plans": []string{"gold"}})
			testkit.Has(t, sell(s, provider, name, sample.Fill{Plan: "gold", Quantity: three}),
				m{"limits": m{"seats": 3}})
		})
	}
	for provider, name := range buys {
		t.Run(provider+" "+name, func(t *testing.T) {
			testkit.Has(t, sell(s, provider, name, sample.Fill{}),
				m{"plan": "silver", "valid_until": testkit.Epoch.AddDate(0, 0, 7)})
			testkit.Has(t, sell(s, provider, name, sample.Fill{Plan: "coins", Quantity: three}),
				m{"credits": m{"coins": 30}})
		})
	}
}

func TestWhatASampleSells(t *testing.T) {
	const created, updated, purchase = "subscription-created", "subscription-updated", "purchase-completed"
	priced := func(plan, price string) m {
		return m{"plan": plan, "subscriptions": []m{{"price_ids": []string{price}}}}
	}
	for _, c := range []struct {
		mapping, provider, name string
		fill                    sample.Fill
		want                    any
	}{
		{"", "stripe", created, sample.Fill{}, priced("pro", "price_pro")},
		{"price_a=a,price_pro=b", "stripe", created, sample.Fill{}, priced("b", "price_pro")},
		{"price_a=a,price_1=pro", "stripe", created, sample.Fill{}, priced("pro", "price_1")},
		{"pri_a=a,price_b=b,price_c=c", "stripe", created, sample.Fill{}, priced("b", "price_b")},
		{"price_b=b,price_c=c", "stripe", updated, sample.Fill{}, priced("c", "price_c")},
		{"price_b=b", "stripe", "checkout-completed", sample.Fill{}, m{"plan": "b"}},
		{"price_b=b", "stripe", purchase, sample.Fill{}, m{"plan": "lifetime"}},
		{"plink_a=a,price_b=b", "stripe", purchase, sample.Fill{}, m{"plan": "a"}},
		{"price_b=b", "stripe", purchase, sample.Fill{Plan: "b"}, m{"plan": "b"}},
		{"price_pro=pro", "stripe", created, sample.Fill{Price: `a"b`}, priced(`a"b`, `a"b`)},
		{"", "stripe", created, sample.Fill{Plan: "gold"}, m{"plan": "gold"}},
		{"", "paddle", created, sample.Fill{Plan: "gold"}, m{"plan": "gold"}},
		{"pri_a=a,pro_app=b", "paddle", created, sample.Fill{}, priced("b", "pri_pro")},
		{"pri_a=a,pro_app=b", "paddle", created, sample.Fill{Plan: "a"}, priced("a", "pri_a")},
		{"product_5=a", "lemonsqueezy", created, sample.Fill{}, m{"plan": "a"}},
		{"variant_5=a", "lemonsqueezy", created, sample.Fill{Price: "5"}, m{"plan": "a"}},
		{"price_a=a", "stripe", created, sample.Fill{Plan: "b"}, "--plan is one of a"},
		{"price_a=a", "stripe", created, sample.Fill{Price: "price_a", Plan: "b"}, "does not sell price_a as b"},
		{"", "lemonsqueezy", "order-created", sample.Fill{Plan: "b"}, "PAYHOOK_PLANS=order_variant_21=b"},
	} {
		t.Run(fmt.Sprint(c.mapping, c.provider, c.name, c.fill.Price, c.fill.Plan), func(t *testing.T) {
			got := sell(plans(c.mapping), c.provider, c.name, c.fill)
			if refusal, is := c.want.(string); !is {
				testkit.Has(t, got, c.want)
			} else if !strings.Contains(fmt.Sprint(got), refusal) {
				t.Errorf("got %v", got)
			}
		})
	}
}

func TestEverySampleIsJSONWhateverFillsIt(t *testing.T) {
	const odd = `"{{user}}\`
	for _, provider := range providers.Names() {
		for _, name := range sample.Names(provider) {
			for _, f := range []sample.Fill{{},
				{User: odd, ID: odd, Price: odd, Plan: odd, Email: odd, Quantity: new(int64)}} {
				if text, _ := sample.Body(provider, name, f); !json.Valid(text) {
					t.Errorf("%s %s: %s", provider, name, text)
				}
			}
		}
	}
}
