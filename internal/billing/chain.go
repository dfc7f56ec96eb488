package billing

import "slices"

// Chain lets snapshots of the same instant be put in order.
type Chain struct {
	// Steps is the same change seen at several levels of detail, finest first.
	Steps []Step `json:"steps,omitempty"`
	// Event keeps two equal changes apart, as in A→B→A→B.
	Event string `json:"event,omitempty"`
	// Extra covers fields that few objects use, and counts at every level.
	Extra Step `json:"extra,omitzero"`
}

// Step holds digests of an object before and after an event. They are equal
// when the event only shows the object.
type Step [2]string

func (c Chain) edge(level int) (from, to string) {
	return c.Steps[level][0] + c.Extra[0], c.Steps[level][1] + c.Extra[1]
}

func (c *Chain) clearChain() { *c = Chain{} }

// chainEnd returns the values that show the object after its last change, or
// nil if the steps do not form one walk with a known end.
//
// Each step is an edge between two states, and the true history used every
// edge once. Such a walk ends at the one state that is entered more often than
// it is left, provided that all the edges hang together.
func chainEnd(values []tied, level int) []tied {
	surplus := map[string]int{}
	neighbours := map[string][]string{}
	for _, v := range values {
		if level >= len(v.Steps) {
			return nil
		}
		from, to := v.edge(level)
		surplus[from]--
		surplus[to]++
		neighbours[from] = append(neighbours[from], to)
		neighbours[to] = append(neighbours[to], from)
	}
	end, ends := "", 0
	for state, n := range surplus {
		if n > 0 {
			end, ends = state, ends+n
		}
	}
	if ends != 1 || reachable(end, neighbours) != len(neighbours) {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(values), func(v tied) bool {
		_, to := v.edge(level)
		return to != end
	})
}

func reachable(start string, neighbours map[string][]string) int {
	seen := map[string]bool{start: true}
	for queue := []string{start}; len(queue) > 0; queue = queue[1:] {
		for _, next := range neighbours[queue[0]] {
			if !seen[next] {
				seen[next] = true
				queue = append(queue, next)
			}
		}
	}
	return len(seen)
}
