package health

import (
	"context"
	"strings"
)

// examinePlans shows a deployed stack's plans, which may not be the ones in
// samconfig.toml: SAM cuts a value at a space, and keeps one that was removed.
func (doc Doctor) examinePlans(context.Context) ([]Finding, error) {
	if !doc.Secrets.Deployed {
		return nil, nil
	}
	var plans []string
	for plan, ids := range doc.Policy.Plans.ByPlan() {
		plans = append(plans, plan+" ("+strings.Join(ids, ", ")+")")
	}
	message := "none"
	if plans != nil {
		message = "lowest first, " + strings.Join(plans, "; ")
	}
	return []Finding{{
		Check:   "plans",
		Subject: "in force",
		Message: message,
		Remedy:  `if you meant others, write 'Plans="ID=PLAN, ID=PLAN"' in samconfig.toml, and deploy`,
	}}, nil
}
