package billing

import (
	"slices"
	"strings"
)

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
