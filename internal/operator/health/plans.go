package health

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/text"
)

// CheckCatalog is the finding whose message is the catalogue, an entry to a line.
const CheckCatalog = "catalogue"

// examinePlans shows the plans in force, which may not be the ones in the working directory:
// SAM cuts a value at a space and keeps one that was removed, and a catalogue goes with a build.
func (doc Doctor) examinePlans(context.Context) ([]Finding, error) {
	var sold []string
	for _, s := range doc.Explainer.Sold() {
		said := s.Name
		if len(s.SoldAs) > 0 {
			said += " (" + strings.Join(s.SoldAs, ", ") + ")"
		}
		if s.Gives != "" {
			said = s.Kind + " " + said + ": " + s.Gives
		}
		sold = append(sold, said)
	}
	findings := doc.Misconfigured()
	if at := doc.CatalogConfirmed; !at.IsZero() && doc.Now().Sub(at) > staleReport {
		findings = append(findings, Finding{
			true, "sweep", "function",
			"last reported the catalogue at " + text.Show(at) + ", so another may be in force",
			"read its log, and check that its schedule is enabled",
		})
	}
	switch {
	case doc.Policy.Plans.Catalog() != nil:
		remedy := "if you meant another, change plans.toml and restart payhook dev"
		if doc.Secrets.Deployed {
			remedy = "if you meant another, change plans.toml, run sam build, and deploy" + doc.reported()
		}
		return append(findings, Finding{false, CheckCatalog, "in force", strings.Join(sold, "\n"), remedy}), nil
	case doc.Secrets.Deployed:
		message := "none"
		if sold != nil {
			message = "lowest first, " + strings.Join(sold, "; ")
		}
		const remedy = `if you meant others, write 'Plans="ID=PLAN, ID=PLAN"' in samconfig.toml, and deploy`
		return append(findings, Finding{false, "plans", "in force", message, remedy}), nil
	default:
		return findings, nil
	}
}

// staleReport is the age of a stack's report of its catalogue, made each minute, that calls for a look.
const staleReport = 10 * time.Minute

func (doc Doctor) reported() string {
	if doc.CatalogConfirmed.IsZero() {
		return ""
	}
	return "; the stack reports it each minute, and last did at " + text.Show(doc.CatalogConfirmed)
}

// Misconfigured returns the settings that a stack starts with, though they cannot do what was meant.
func (doc Doctor) Misconfigured() (findings []Finding) {
	plans, policy := doc.Policy.Plans, doc.Policy
	add := func(subject, message, remedy string) {
		findings = append(findings, Finding{true, "plans", subject, message, remedy})
	}
	names := []string{policy.FreePlan}
	for name, ids := range plans.ByPlan() {
		for _, id := range ids {
			if pairs := separately(id, name); pairs != "" {
				add(id, "is read as one id, so it matches none of those in it", "list each by itself: "+pairs)
			} else if strings.ContainsAny(id, "*?^$%…") || strings.HasSuffix(id, "...") {
				add(id, "is read as one id, not as a pattern, so it matches nothing",
					"list each id, or map the product's id, which covers all its prices")
			}
		}
		twin := slices.IndexFunc(names, func(other string) bool {
			return other != name && strings.EqualFold(other, name)
		})
		listed := func(entry billing.Entry) bool { return entry.Name == name }
		switch {
		case twin >= 0:
			add(name, fmt.Sprintf("and %s differ only in case, and are two plans to the app", names[twin]),
				"spell the plan one way, and then "+doc.Commands.Line("announce", "--all"))
		case strings.Contains(name, "|"):
			add(name, "is read as one plan's name", "give each id one plan; in plans.toml, a plan can include another")
		case plans.Catalog() != nil && !slices.ContainsFunc(plans.Catalog(), listed):
			add(name, "is in PAYHOOK_PLANS and not in the catalogue, so it gives no feature and ranks lowest",
				"add it to plans.toml, or correct its name")
		}
		names = append(names, name)
	}
	if doc.CatalogClash != nil {
		for clash := range strings.SplitSeq(doc.CatalogClash.Error(), "\n") {
			add("The Plans parameter", "is overruled: "+clash, "take that pair out of it, and deploy")
		}
	}
	for name, ids := range plans.ByPlan() {
		isFree := func(entry billing.Entry) bool { return entry.Name == policy.FreePlan }
		if c := plans.Catalog(); len(c) > 0 && c[0].Name == name && len(ids) == 0 && !slices.ContainsFunc(c, isFree) {
			findings = append(findings, Finding{
				false, "plans", name,
				"is not sold, and users with no plan do not get it, as their plan is " + policy.FreePlan,
				"if it is the free plan, set PAYHOOK_FREE_PLAN (the stack's FreePlan parameter) to " + name,
			})
		}
	}
	if grace := policy.PastDueGrace; grace > 0 && grace < time.Hour {
		findings = append(findings, Finding{
			false, "setting", "PAYHOOK_PAST_DUE_ACCESS", "is " + text.Span{Rest: grace}.String(),
			"for a month, write 30d",
		})
	}
	return findings
}

// separately returns the pairs that were meant by an id that is a list, or "".
func separately(id, plan string) string {
	parts := strings.FieldsFunc(id, func(r rune) bool { return strings.ContainsRune("|&+/", r) })
	word := func(part string) bool { return !strings.Contains(part, "_") } // as in a lookup key such as "pro/yearly"
	if len(parts) < 2 || !strings.Contains(id, "|") && slices.ContainsFunc(parts, word) {
		return ""
	}
	for i, part := range parts {
		parts[i] = strings.TrimSpace(part) + "=" + plan
	}
	return strings.Join(parts, ",")
}
