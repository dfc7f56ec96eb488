package billing

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"time"
)

// Access is what a user may do.
type Access struct {
	Active bool `json:"active"`
	// Plan is null for a user who has access under a plan not yet known.
	Plan  *string  `json:"plan"`
	Plans []string `json:"plans"`
	// ValidUntil is the next time at which the clock alone changes the rest.
	ValidUntil *time.Time       `json:"valid_until"`
	Features   []string         `json:"features"`
	Limits     map[string]int64 `json:"limits"`
	AddOns     []string         `json:"add_ons"`
	Credits    map[string]int64 `json:"credits"`
	// Status and Provider are those of the record that gives Plan.
	Status   *Status `json:"status"`
	Provider *string `json:"provider"`
}

// Equal reports whether two answers are the same.
func (a Access) Equal(o Access) bool {
	return a.Active == o.Active && reflect.DeepEqual(a.Plan, o.Plan) && slices.Equal(a.Plans, o.Plans) &&
		a.Until() == o.Until() && slices.Equal(a.Features, o.Features) && maps.Equal(a.Limits, o.Limits) &&
		slices.Equal(a.AddOns, o.AddOns) && maps.Equal(a.Credits, o.Credits) &&
		reflect.DeepEqual(a.Status, o.Status) && reflect.DeepEqual(a.Provider, o.Provider)
}

// Until returns ValidUntil, or 0 if there is none.
func (a Access) Until() Time {
	if a.ValidUntil == nil {
		return 0
	}
	return TimeOf(*a.ValidUntil)
}

// Any reports whether the user holds anything: a plan, an add-on or credits.
func (a Access) Any() bool {
	for _, credits := range a.Credits {
		if credits > 0 {
			return true
		}
	}
	return a.Active || len(a.AddOns) > 0
}

// held is a holding that counts now, with the grant that it is from.
type held struct {
	Holding
	status   Status
	provider string
}

// NoAccess returns the answer for a user who holds nothing.
func (p Policy) NoAccess() Access { return p.sum(nil) }

// Access returns what a user's grants give together, once [Policy.Line] has placed them.
func (p Policy) Access(grants []Grant, now time.Time) Access {
	var all, passes []held
	for _, g := range grants {
		for _, h := range g.Holds {
			h.Until = earlier(h.Until, g.Until)
			entry := p.Plans.Entry(h.Name)
			if !g.Active || h.Until.passed(now) || p.DenyUnmapped && !p.Plans.Known(h.Name) {
				continue
			}
			if entry.Kind == Pass {
				h.Name, h.Quantity = entry.Plan, 1
				passes = append(passes, held{h, g.Status, g.Provider})
			} else {
				all = append(all, held{h, g.Status, g.Provider})
			}
		}
	}

	all = append(all, joined(passes)...)
	a := p.sum(all)
	for {
		var next Time
		for _, h := range all {
			next = earlier(next, h.Until)
		}
		if next == 0 {
			return a
		}
		if all = slices.DeleteFunc(all, func(h held) bool { return h.Until == next }); !p.sum(all).Equal(a) {
			a.ValidUntil = next.orNull()
			return a
		}
	}
}

// joined makes one holding of each run of passes that differ only in their dates.
func joined(passes []held) (runs []held) {
	slices.SortFunc(passes, func(a, b held) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.From, b.From), cmp.Compare(a.Until, b.Until))
	})
	for _, h := range passes {
		i := len(runs) - 1
		if i >= 0 && runs[i].Name == h.Name && runs[i].provider == h.provider && runs[i].status == h.status {
			runs[i].Until = max(runs[i].Until, h.Until)
		} else {
			runs = append(runs, h)
		}
	}
	return runs
}

// sum returns the answer for holdings, but for how long it holds.
func (p Policy) sum(all []held) Access {
	a := Access{
		Plans: []string{}, Features: []string{}, AddOns: []string{},
		Limits: map[string]int64{}, Credits: map[string]int64{},
	}
	for _, entry := range p.Plans.catalog {
		for name := range entry.Limits {
			a.Limits[name] = 0
		}
		for kind := range entry.Credits {
			a.Credits[kind] = 0
		}
	}
	var plans []held
	added := map[string]int64{}
	if free := p.Plans.Entry(p.FreePlan); free.Kind == Plan {
		a.include(free, 1)
	}
	for _, h := range all {
		switch entry := p.Plans.Entry(h.Name); entry.Kind {
		case AddOn:
			a.AddOns, a.Features = append(a.AddOns, h.Name), append(a.Features, entry.Features...)
			for name, limit := range entry.Limits {
				added[name] = min(added[name]+times(limit.of(1), h.Quantity, Unlimited), Unlimited)
			}
		case Pack:
			for kind, credits := range entry.Credits {
				a.Credits[kind] = min(a.Credits[kind]+times(credits, h.Quantity, Unlimited), Unlimited)
			}
		default:
			a.include(entry, h.Quantity)
			if plans = append(plans, h); h.Name != "" {
				a.Plans = append(a.Plans, h.Name)
			}
		}
	}
	for name, more := range added {
		a.Limits[name] = min(a.Limits[name]+more, Unlimited)
	}
	slices.Sort(a.Features)
	slices.Sort(a.AddOns)
	slices.SortFunc(a.Plans, p.Plans.compare)
	a.Features, a.AddOns, a.Plans = slices.Compact(a.Features), slices.Compact(a.AddOns), slices.Compact(a.Plans)

	if a.Plan = &p.FreePlan; len(plans) > 0 {
		best := slices.MaxFunc(plans, p.prefer)
		a.Active, a.Plan, a.Status, a.Provider = true, orNull(best.Name), orNull(best.status), orNull(best.provider)
	}
	return a
}

// include adds a plan's features, and raises each limit to the plan's.
func (a *Access) include(plan Entry, quantity int64) {
	a.Features = append(a.Features, plan.Features...)
	for name, limit := range plan.Limits {
		a.Limits[name] = max(a.Limits[name], limit.of(quantity))
	}
}

func (l Limit) of(quantity int64) int64 {
	if l == ByQuantity {
		return min(quantity, Unlimited)
	}
	return int64(l)
}

// prefer orders the holdings that could speak for a user: by plan and status, then
// the one that has begun, and then the one that lasts, so that the answer changes seldom.
func (p Policy) prefer(a, b held) int {
	standing := []Status{PastDue, Trialing, Active}
	return cmp.Or(
		p.Plans.compare(a.Name, b.Name),
		cmp.Compare(slices.Index(standing, a.status), slices.Index(standing, b.status)),
		cmp.Compare(b.From, a.From),
		cmp.Compare(cmp.Or(a.Until, EndOfTime), cmp.Or(b.Until, EndOfTime)),
		cmp.Compare(b.provider, a.provider),
	)
}
