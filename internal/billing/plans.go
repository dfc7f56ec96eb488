package billing

import (
	"cmp"
	"slices"
)

// Plans maps price ids, lookup keys and product ids to the app's plan names.
// The zero value maps nothing.
type Plans struct {
	byID  map[string]string
	order []string
}

// Known reports whether the mapping names plan.
func (p Plans) Known(plan string) bool { return slices.Contains(p.order, plan) }

// compare orders plans lowest first: the unmapped by name, then the mapped.
func (p Plans) compare(a, b string) int {
	return cmp.Or(cmp.Compare(slices.Index(p.order, a), slices.Index(p.order, b)), cmp.Compare(a, b))
}

// mapped returns the highest plan that an item maps to, or "".
func (p Plans) mapped(items []Item) (highest string) {
	for _, item := range items {
		for _, id := range []string{item.Price, item.LookupKey, item.Product} {
			if plan := p.byID[id]; plan != "" && p.compare(plan, highest) > 0 {
				highest = plan
			}
		}
	}
	return highest
}

// resolve returns a subscription's plan. A lookup key that is a plan's name comes
// before named, which is often a checkout's metadata from before a change of plan.
func (p Plans) resolve(items []Item, named string) string {
	var keyedPlan, lookupKey, price string
	for _, item := range items {
		if p.Known(item.LookupKey) && p.compare(item.LookupKey, keyedPlan) > 0 {
			keyedPlan = item.LookupKey
		}
		lookupKey, price = cmp.Or(lookupKey, item.LookupKey), cmp.Or(price, item.Price)
	}
	return cmp.Or(p.mapped(items), keyedPlan, named, lookupKey, price)
}
