package explain

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
)

// Describe says what access is, in a phrase such as "pro until 2026-01-31T00:00:00Z".
func Describe(a billing.Access) string {
	plans := cmp.Or(strings.Join(a.Plans, " and "), "access with no plan")
	all := withExtras(plans, a)
	switch {
	case a.ValidUntil == nil:
		return all
	case len(a.Plans) > 1 || all != plans: // only a part may end then
		return all + ", which changes at " + a.ValidUntil.Format(time.RFC3339)
	}
	return all + " until " + a.ValidUntil.Format(time.RFC3339)
}

// withExtras adds a user's add-ons and credits to the words for their plans, if they have any.
func withExtras(plans string, a billing.Access) string {
	credits := maps.Clone(a.Credits)
	maps.DeleteFunc(credits, func(_ string, bought int64) bool { return bought == 0 })
	extras := joined(" and ", strings.Join(a.AddOns, " and "), Credits(credits))
	if !a.Active {
		return cmp.Or(clause("no plan, only ", extras), "no access")
	}
	return plans + clause(" with ", extras)
}

// Differences says how a user's access differs from what the app was told, or returns "".
func Differences(has, told billing.Access) string {
	if now, then := Describe(has), Describe(told); now != then {
		return "has " + now + ", but the app was last told " + then
	}
	var now, then []string
	compare := func(what, is, was string) {
		if is != was {
			now, then = append(now, what+cmp.Or(is, "none")), append(then, what+cmp.Or(was, "none"))
		}
	}
	compare("plan ", orZero(has.Plan), orZero(told.Plan))
	compare("features ", strings.Join(has.Features, ", "), strings.Join(told.Features, ", "))
	compare("limits ", Limits(has.Limits), Limits(told.Limits))
	compare("credits ", Credits(has.Credits), Credits(told.Credits))
	if told.Status != nil { // an announcement need not have named one
		compare("status ", spoken(orZero(has.Status)), spoken(*told.Status))
		compare("provider ", orZero(has.Provider), orZero(told.Provider))
	}
	if now == nil {
		return ""
	}
	return "has " + strings.Join(now, " and ") + ", but the app was last told " + strings.Join(then, " and ")
}

// Limits writes limits as "projects 50, seats unlimited".
func Limits[N ~int64](limits map[string]N) string {
	var said []string
	for _, name := range slices.Sorted(maps.Keys(limits)) {
		said = append(said, name+" "+limit(int64(limits[name])))
	}
	return strings.Join(said, ", ")
}

func limit(value int64) string {
	switch value {
	case billing.Unlimited:
		return "unlimited"
	case int64(billing.ByQuantity):
		return "by quantity"
	}
	return strconv.FormatInt(value, 10)
}

// Credits writes credits as "5 exports, 100 tokens".
func Credits(credits map[string]int64) string {
	var said []string
	for _, kind := range slices.Sorted(maps.Keys(credits)) {
		said = append(said, fmt.Sprint(credits[kind], " ", kind))
	}
	return strings.Join(said, ", ")
}
