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

// resolve returns the highest plan that an item maps to, else named, else the
// first lookup key, else the first price id.
func (p Plans) resolve(items []Item, named string) string {
	var mapped []string
	var lookupKey, price string
	for _, item := range items {
		for _, id := range []string{item.Price, item.LookupKey, item.Product} {
			if plan := p.byID[id]; plan != "" {
				mapped = append(mapped, plan)
			}
		}
		lookupKey, price = cmp.Or(lookupKey, item.LookupKey), cmp.Or(price, item.Price)
	}
	if len(mapped) > 0 {
		return slices.MaxFunc(mapped, p.compare)
	}
	return cmp.Or(named, lookupKey, price)
}
