package billing

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
)

// Plans maps price ids, lookup keys and product ids to the names of what the app
// sells. Without a [Catalog], each name is a plan. The zero value maps nothing.
type Plans struct {
	byID  map[string]string
	order []string

	catalog Catalog
	// entries holds the catalogue's, each plan with what it includes.
	entries map[string]Entry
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

// Sells reports whether any id is mapped to a name.
func (p Plans) Sells(name string) bool {
	return slices.Contains(slices.Collect(maps.Values(p.byID)), name)
}

// Names returns the mapped plans, lowest first, and then the other entries.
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

// mapped returns what an item is sold as, or "". Its most exact id decides, but
// of two plans it gives the higher.
func (p Plans) mapped(item Item) (name string) {
	for _, id := range []string{item.Price, item.LookupKey, item.Product} {
		other := p.byID[id]
		if name == "" || p.Entry(name).Kind == Plan && p.Entry(other).Kind == Plan && p.compare(other, name) > 0 {
			name = other
		}
	}
	return name
}

// bought returns what a sale gives: its mapped items, or else what it names.
func (p Plans) bought(items []Item, named Holding) (holds []Holding) {
	for _, item := range items {
		if name := p.mapped(item); name != "" {
			holds = append(holds, Holding{Name: name, Quantity: units(item.Quantity, &named.Quantity)})
		}
	}
	if len(holds) == 0 && named.Name != "" {
		return []Holding{named}
	}
	return holds
}

// subscribed returns what a subscription gives: its mapped items and, if none of
// those is a plan, what the rest stand for. A lookup key that is an entry's name
// comes before named, which is often a checkout's metadata from before a change of plan.
func (p Plans) subscribed(items []Item, named Holding) (holds []Holding) {
	var rest []Item
	var lookupKey, price string
	for _, item := range items {
		name := p.mapped(item)
		if name == "" && p.Known(item.LookupKey) {
			name = item.LookupKey
		}
		if name != "" {
			holds = append(holds, Holding{Name: name, Quantity: units(item.Quantity), Until: item.Until})
			continue
		}
		rest, lookupKey, price = append(rest, item), cmp.Or(lookupKey, item.LookupKey), cmp.Or(price, item.Price)
	}
	hasPlan := slices.ContainsFunc(holds, func(h Holding) bool { return p.planOf(h) != "" })
	if hasPlan || len(rest) == 0 && len(holds) > 0 {
		return holds
	}
	if slices.ContainsFunc(holds, func(h Holding) bool { return h.Name == named.Name }) {
		named.Name = ""
	}
	if named.Name = cmp.Or(named.Name, lookupKey, price); len(rest) > 0 {
		named.Quantity, named.Until = units(rest[0].Quantity, &named.Quantity), rest[0].Until
	}
	return append(holds, named)
}

// planOf returns the plan that a holding gives, or "" for an add-on or a pack.
func (p Plans) planOf(h Holding) string {
	if entry := p.Entry(h.Name); entry.Kind != Plan {
		return entry.Plan
	}
	return h.Name
}

// highest returns the name that a record goes by: its highest plan, else its first holding.
func (p Plans) highest(holds []Holding) (name string) {
	for _, h := range holds {
		if plan := p.planOf(h); p.compare(plan, name) > 0 {
			name = plan
		}
	}
	if name == "" && len(holds) > 0 {
		return holds[0].Name
	}
	return name
}

// units returns the first quantity that is known, else 1.
func units(quantities ...*int64) int64 { return max(0, *cmp.Or(cmp.Or(quantities...), new(int64(1)))) }
