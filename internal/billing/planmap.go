package billing

import (
	"fmt"
	"slices"
	"strings"
)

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
