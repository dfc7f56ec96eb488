package settings

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
)

func parsePlans(s *Settings, value string) (err error) {
	var ids, plans, pairs []string
	for _, entry := range list(value) {
		id, plan, _ := strings.Cut(entry, "=")
		id, plan = bare(id), bare(strings.TrimPrefix(plan, ">"))
		if id == "" || plan == "" || strings.Contains(plan, "=") {
			return fmt.Errorf("%q is not ID=PLAN; put a comma or a line break between pairs", entry)
		}
		if err := cmp.Or(checkName(id), checkName(plan)); err != nil {
			return err
		}
		if words := strings.Fields(id); len(words) > 1 && slices.ContainsFunc(words, surelyID) {
			return fmt.Errorf("%q has more than an id before its =: write a pair for each id", entry)
		}
		ids, plans, pairs = append(ids, id), append(plans, plan), append(pairs, id+"="+plan)
	}
	for i, id := range ids {
		// A lookup key can be any word, so "gold=plan_gold" alone may be meant.
		namedAsPlan := id != plans[i] && slices.Contains(plans, id)
		if !maybeID(id) && (surelyID(plans[i]) || maybeID(plans[i]) && namedAsPlan) {
			return fmt.Errorf("%q is the wrong way round: write the id first, as in %s=%s", pairs[i], plans[i], id)
		}
	}
	s.Policy.Plans, err = billing.ParsePlans(strings.Join(pairs, ","))
	return err
}

func parseFreePlan(s *Settings, value string) error {
	s.Policy.FreePlan = value
	return cmp.Or(checkName(value), need(!strings.Contains(value, ","), value, "the name of one plan"))
}

// surelyID reports whether word has the form of a provider's id for what it
// sells, and not that of a plan's name.
func surelyID(word string) bool {
	const digits = "0123456789"
	switch prefix, rest, _ := strings.Cut(strings.TrimPrefix(word, "order_"), "_"); prefix {
	case "price", "prod", "plink", "pri":
		return rest != ""
	case "variant", "product":
		return rest != "" && strings.Trim(rest, digits) == ""
	case "plan", "pro": // people name their plans so too
		mixedCase := len(rest) > 1 && rest[1:] != strings.ToLower(rest[1:]) && rest != strings.ToUpper(rest)
		random := mixedCase || strings.ContainsAny(strings.TrimRight(rest, digits), digits)
		return len(rest) >= 13 && !strings.ContainsAny(rest, "_- ") && random
	}
	return isUUID(word)
}

func isUUID(word string) bool {
	return len(word) == 36 && strings.Count(word, "-") == 4 && strings.Trim(word, "0123456789abcdef-") == ""
}

func maybeID(word string) bool { return surelyID(word) || strings.HasPrefix(word, "plan_") }
