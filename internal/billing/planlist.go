package billing

import (
	"iter"
	"slices"
)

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
