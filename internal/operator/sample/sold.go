package sample

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
)

// A sample's role is the name of the placeholder that holds its key.
const (
	rolePrice    = "price"    // a subscription
	roleUpgrade  = "upgrade"  // a subscription to a higher plan
	rolePurchase = "purchase" // a one-time sale
)

func roleOf(placeholders map[string]string) string {
	for _, role := range []string{rolePrice, roleUpgrade, rolePurchase} {
		if _, has := placeholders[role]; has {
			return role
		}
	}
	if _, has := placeholders["plan"]; has {
		return rolePrice
	}
	return ""
}

// shape is what a provider's keys look like.
type shape struct {
	subscription, purchase string
	// only means that a key of another shape cannot be put in its events.
	only bool
}

var shapes = map[string]shape{
	"stripe":       {subscription: `^(price|prod)_`, purchase: `^plink_`},
	"whop":         {subscription: `^(plan|prod)_`},
	"paddle":       {subscription: `^pr[io]_`, purchase: `^pr[io]_`},
	"lemonsqueezy": {subscription: `^(variant|product)_.`, purchase: `^order_variant_.`, only: true},
	"polar":        {subscription: `^[0-9a-f-]{36}$|^polar`, purchase: `^[0-9a-f-]{36}$|^polar`},
	"appstore":     {subscription: `^[^:]+\.[^:]+$`, purchase: `^[^:]+\.[^:]+$`},
	"googleplay":   {subscription: `:|^play`, purchase: `^play[^:]*$|^[^:]+\.[^:]+$`},
}

// spell returns the placeholders that carry a key and a plan's name. It empties those
// that would go on naming the sample's own plan.
func spell(provider, key, plan string) map[string]string {
	values := map[string]string{}
	if key == "" && plan == "" {
		return values
	}
	values["plan"], values["product"] = plan, ""
	switch kind, id, _ := strings.Cut(strings.TrimPrefix(key, "order_"), "_"); {
	case provider == "lemonsqueezy" && kind == "product":
		key, values["product"] = "", id
	case provider == "lemonsqueezy":
		key = id
	case provider == "googleplay" && strings.Contains(key, ":"):
		key, values["base_plan"], _ = strings.Cut(key, ":")
	}
	values[rolePrice], values[roleUpgrade], values[rolePurchase] = key, key, key
	return values
}

// shop picks what one sample sells.
type shop struct {
	billing.Policy
	provider, role string
	// own is the sample's placeholders, with their defaults.
	own  map[string]string
	keys map[string][]string
}

// Sold completes f.Price and f.Plan for a sample. With neither given, it picks
// something that the policy maps, and keeps the sample's own where it maps that.
func Sold(provider, name string, f Fill, policy billing.Policy) (Fill, error) {
	template, _ := load(provider, name)
	s := shop{Policy: policy, provider: provider, own: defaults(template), keys: map[string][]string{}}
	if s.role = roleOf(s.own); s.role == "" {
		return f, nil
	}
	for plan, keys := range policy.Plans.ByPlan() {
		s.keys[plan] = keys
	}
	var err error
	switch {
	case f.Price != "":
		f.Price, f.Plan, err = s.byKey(f.Price, f.Plan)
	case f.Plan != "":
		f.Price, err = s.byName(f.Plan)
	default:
		f.Price, f.Plan = s.usual()
	}
	return f, err
}

func (s shop) fits(key string) bool {
	pattern := shapes[s.provider].subscription
	if s.role == rolePurchase {
		pattern = shapes[s.provider].purchase
	}
	return pattern != "" && regexp.MustCompile(pattern).MatchString(key)
}

// namesPlans is whether the sample can name a plan outright, with no key.
func (s shop) namesPlans() bool { return s.own["plan"] != "" }

// keyOf returns a key that sells name: one of the provider's own, else any that its
// events can carry. A sale that can name its plan needs no other provider's key.
func (s shop) keyOf(name string, strict bool) string {
	keys := s.keys[name]
	if i := slices.IndexFunc(keys, s.fits); i >= 0 {
		return keys[i]
	}
	if strict || len(keys) == 0 || shapes[s.provider].only || s.namesPlans() && s.role == rolePurchase {
		return ""
	}
	return keys[0]
}

func (s shop) nameOf(key string) string {
	for name, keys := range s.keys {
		if slices.Contains(keys, key) {
			return name
		}
	}
	return ""
}

func (s shop) byKey(key, plan string) (string, string, error) {
	if shapes[s.provider].only && !s.fits(key) {
		key = s.prefix() + key
	}
	mapped := s.nameOf(key)
	if plan != "" && plan != mapped && (mapped != "" || !s.namesPlans()) {
		return "", "", fmt.Errorf("the stack does not sell %s as %s: give --price or --plan alone", key, plan)
	}
	return key, cmp.Or(mapped, plan), nil
}

// prefix is what makes a key of the id in a sample.
func (s shop) prefix() string {
	switch {
	case s.provider != "lemonsqueezy":
		return ""
	case s.role == rolePurchase:
		return "order_variant_"
	}
	return "variant_"
}

func (s shop) byName(name string) (string, error) {
	if names := s.Plans.Names(); len(names) > 0 && !s.Plans.Known(name) {
		return "", fmt.Errorf("the stack sells no %q: --plan is one of %s", name, strings.Join(names, ", "))
	}
	switch key := s.keyOf(name, false); {
	case key != "":
		return key, nil
	case s.namesPlans() && s.role == rolePurchase:
		return "", nil
	case s.namesPlans():
		return "price_" + name, nil
	case s.role != rolePurchase && !shapes[s.provider].only:
		return name, nil // a subscription to a price that is not mapped has that as its plan
	}
	return "", fmt.Errorf("this sample needs a key for %s: start payhook dev with PAYHOOK_PLANS=%s%s=%[1]s",
		name, s.prefix(), s.own[s.role])
}

// usual returns nothing where the sample's own key should stay.
func (s shop) usual() (key, name string) {
	product := s.own["product"]
	if s.provider == "lemonsqueezy" {
		product = "product_" + product
	}
	for _, own := range []string{s.prefix() + s.own[s.role], product, s.own[s.role] + ":" + s.own["base_plan"]} {
		if s.Plans.Maps(own) {
			return "", ""
		}
	}
	names := s.candidates()
	if s.Plans.Known(s.own["plan"]) {
		key, _ = s.byName(s.own["plan"]) // it fails only for a sample that names no plan
		return key, s.own["plan"]
	}
	for _, strict := range []bool{true, false} {
		for _, name := range names {
			if key := s.keyOf(name, strict); key != "" {
				return key, name
			}
		}
	}
	// A sale that names a plan is a purchase without any mapping, unless the stack denies those.
	if len(names) == 0 || s.role == rolePurchase && !s.DenyUnmapped && s.Plans.Catalog() == nil {
		return "", ""
	}
	key, err := s.byName(names[0])
	if err != nil {
		return "", ""
	}
	return key, names[0]
}

// candidates lists what the sample could sell, the most fitting first.
func (s shop) candidates() []string {
	of := func(kind billing.EntryKind) []string {
		return slices.DeleteFunc(s.Plans.Names(), func(name string) bool {
			return name == s.FreePlan || s.Plans.Entry(name).Kind != kind
		})
	}
	plans := of(billing.Plan)
	if s.role == rolePrice {
		return plans
	}
	if slices.Reverse(plans); s.role == roleUpgrade {
		return plans
	}
	return slices.Concat(of(billing.Pass), plans, of(billing.Pack))
}
