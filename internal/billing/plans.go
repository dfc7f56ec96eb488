package billing

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"
)

// Plans maps price ids, lookup keys and product ids to the app's plan names.
// The zero value maps nothing.
type Plans struct {
	byID  map[string]string
	order []string
}

// ParsePlans reads "price_a=pro,price_b=team", lowest plan first.
func ParsePlans(text string) (Plans, error) {
	plans := Plans{byID: map[string]string{}}
	for entry := range strings.SplitSeq(text, ",") {
		if strings.TrimSpace(entry) == "" {
			continue
		}
		id, plan, _ := strings.Cut(entry, "=")
		id, plan = strings.TrimSpace(id), strings.TrimSpace(plan)
		if id == "" || plan == "" || strings.Contains(plan, "=") {
			return Plans{}, fmt.Errorf("%q is not ID=PLAN", entry)
		}
		if other, seen := plans.byID[id]; seen && other != plan {
			return Plans{}, fmt.Errorf("%q is mapped to both %q and %q", id, other, plan)
		}
		plans.byID[id] = plan
		if !slices.Contains(plans.order, plan) {
			plans.order = append(plans.order, plan)
		}
	}
	return plans, nil
}

// Maps reports whether the mapping gives id a plan.
func (p Plans) Maps(id string) bool { return p.byID[id] != "" }

// Names returns the mapped plans, lowest first.
func (p Plans) Names() []string { return slices.Clone(p.order) }

// Meant returns the plan that text is a mapped id of, or the name of in another case, or "".
func (p Plans) Meant(text string) string {
	for _, plan := range p.order {
		if strings.EqualFold(plan, text) {
			return plan
		}
	}
	return p.byID[text]
}

// ByPlan lists each plan, lowest first, with the ids that map to it.
func (p Plans) ByPlan() iter.Seq2[string, []string] {
	return func(yield func(string, []string) bool) {
		for _, plan := range p.order {
			var ids []string
			for id, mapped := range p.byID {
				if mapped == plan {
					ids = append(ids, id)
				}
			}
			if slices.Sort(ids); !yield(plan, ids) {
				return
			}
		}
	}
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
