package explain

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/text"
)

// Sold is a plan, an add-on, a pass or a pack, as the stack has it.
type Sold struct {
	Kind, Name string
	// Gives is empty for a plan that is only a name.
	Gives  string
	SoldAs []string
}

// Sold returns the catalogue and the mapping together, the lowest plan first.
func (ex Explainer) Sold() (all []Sold) {
	for name, ids := range ex.Policy.Plans.ByPlan() {
		entry := ex.Policy.Plans.Entry(name)
		gives := joined("; ", strings.Join(entry.Features, ", "), Limits(entry.Limits), Credits(entry.Credits))
		if entry.Kind == billing.Pass {
			gives = entry.Plan + " for " + text.Span{Rest: entry.Lasts}.String()
		}
		all = append(all, Sold{strings.ReplaceAll(string(entry.Kind), "_", "-"), name, gives, ids})
	}
	return all
}

// Benefit is a feature, a limit or a kind of credit, and where a user has it from.
type Benefit struct {
	// Kind is "feature", "limit" or "credits".
	Kind  string `json:"kind"`
	Name  string `json:"name"`
	Value string `json:"value"`
	// From names what gives it or, if nothing does, what would.
	From    string        `json:"from"`
	Records []billing.Key `json:"records"`
}

// source is an entry that a user holds, with the records that give it.
type source struct {
	billing.Entry
	label    string
	quantity int64
	records  []billing.Key
}

// namedRecords is how many of a source's records are named.
const namedRecords = 2

func (s source) String() string {
	var ids []string
	for _, key := range s.records[:min(len(s.records), namedRecords)] {
		ids = append(ids, key.Provider+"/"+key.ID)
	}
	if more := len(s.records) - len(ids); more > 0 {
		ids = append(ids, fmt.Sprint(more, " more"))
	}
	return several(s.quantity, s.label) + aside(strings.Join(ids, ", "))
}

// sources returns what the user holds now, the free plan first.
func (why reasoner) sources() (all []source) {
	plans, now := why.ex.Policy.Plans, billing.TimeOf(why.now)
	all = []source{{Entry: plans.Entry(why.ex.Policy.FreePlan), label: "the plan " + why.ex.Policy.FreePlan}}
	for _, key := range why.access.Granting {
		for _, h := range why.placed[key].Head().Grant.Holds {
			if h.From > now || h.Until != 0 && h.Until <= now {
				continue
			}
			s := source{Entry: plans.Entry(h.Name), label: h.Name}
			if s.Kind == billing.Pass {
				s.Entry, s.label, h.Quantity = plans.Entry(s.Plan), s.Plan+" by the pass "+h.Name, 1
			}
			i := slices.IndexFunc(all, func(other source) bool { return other.label == s.label })
			if i < 0 {
				i, all = len(all), append(all, s)
			}
			if s.Kind == billing.Plan {
				all[i].quantity = max(all[i].quantity, h.Quantity)
			} else {
				all[i].quantity = min(all[i].quantity+min(h.Quantity, billing.Unlimited), billing.Unlimited)
			}
			all[i].records = slices.Compact(append(all[i].records, key))
		}
	}
	return all
}

// benefits explains each feature, limit and kind of credit that the catalogue names.
func (why reasoner) benefits() []Benefit {
	plans, sources, all := why.ex.Policy.Plans, why.sources(), []Benefit{}
	add := func(kind, name, value string, gives func(source) bool) {
		b := Benefit{Kind: kind, Name: name, Value: value, Records: []billing.Key{}}
		var from, would []string
		for _, s := range sources {
			if gives(s) {
				from, b.Records = append(from, s.String()), append(b.Records, s.records...)
			}
		}
		for _, entry := range plans.Catalog() {
			if gives(source{Entry: plans.Entry(entry.Name), quantity: 1}) {
				would = append(would, entry.Name)
			}
		}
		b.From = cmp.Or(strings.Join(from, " and "), clause("it comes with ", strings.Join(would, " or ")))
		all = append(all, b)
	}

	var features []string
	for _, entry := range plans.Catalog() {
		features = append(features, entry.Features...)
	}
	slices.Sort(features)
	for _, name := range slices.Compact(features) {
		has := text.Show(slices.Contains(why.access.Features, name))
		add("feature", name, has, func(s source) bool { return slices.Contains(s.Features, name) })
	}
	for _, name := range slices.Sorted(maps.Keys(why.access.Limits)) {
		of := func(s source) int64 {
			if s.Limits[name] == billing.ByQuantity {
				return max(s.quantity, 1)
			}
			return int64(s.Limits[name])
		}
		var highest int64
		for _, s := range sources {
			if s.Kind == billing.Plan {
				highest = max(highest, of(s))
			}
		}
		add("limit", name, limit(why.access.Limits[name]), func(s source) bool {
			return of(s) > 0 && (s.Kind != billing.Plan || of(s) >= highest)
		})
	}
	for _, kind := range slices.Sorted(maps.Keys(why.access.Credits)) {
		bought := fmt.Sprint(why.access.Credits[kind], " bought")
		add("credits", kind, bought, func(s source) bool { return s.Credits[kind] > 0 })
	}
	return all
}

// several writes a name with its quantity, unless that is one.
func several(quantity int64, name string) string {
	if quantity <= 1 {
		return name
	}
	return fmt.Sprint(quantity, " × ", name)
}

// named lists holdings by their names. A plan's quantity is its seats, not more of it.
func (why reasoner) named(holds []billing.Holding) string {
	var names []string
	for _, h := range holds {
		if why.ex.Policy.Plans.Entry(h.Name).Kind == billing.Plan {
			h.Quantity = 1
		}
		if name := several(h.Quantity, h.Name); !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return joined(" and ", names...)
}

// gives says what a grant that is paid for gives, gave or will give, such as
// "gives pro until 3 May". forGood is the words for a plan or an add-on.
func (why reasoner) gives(g billing.Grant, forGood string) string {
	var said []string
	now := billing.TimeOf(why.now)
	for _, h := range g.Holds {
		entry, until := why.ex.Policy.Plans.Entry(h.Name), day(h.Until, why.now)
		phrase := forGood
		switch {
		case entry.Kind == billing.Pack:
			alone := billing.Grant{Active: true, Holds: []billing.Holding{h}}
			credits := why.ex.Policy.Access([]billing.Grant{alone}, why.now).Credits
			maps.DeleteFunc(credits, func(kind string, _ int64) bool { return entry.Credits[kind] == 0 })
			phrase = "adds " + Credits(credits)
		case entry.Kind != billing.Pass:
		case h.Until <= now:
			phrase = "gave " + entry.Plan + " until it ran out on " + until
		case h.From > now:
			phrase = "gives " + entry.Plan + " from " + day(h.From, why.now) + " until " + until +
				", after an earlier pass"
		default:
			phrase = "gives " + entry.Plan + " until " + until
			if end := why.lineEnds[entry.Plan]; end > h.Until {
				phrase += ", and further passes extend that to " + day(end, why.now)
			}
		}
		if !slices.Contains(said, phrase) {
			said = append(said, phrase)
		}
	}
	return strings.Join(said, ", and ")
}

// givesPlan reports whether a grant is, or was, for more than add-ons and packs.
func (why reasoner) givesPlan(g billing.Grant) bool {
	return len(g.Holds) == 0 || slices.ContainsFunc(g.Holds, func(h billing.Holding) bool {
		kind := why.ex.Policy.Plans.Entry(h.Name).Kind
		return kind == billing.Plan || kind == billing.Pass
	})
}
