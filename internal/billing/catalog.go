package billing

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"
)

// Unlimited is the largest whole number that every language holds exactly.
const Unlimited = 1<<53 - 1

// Catalog says what each thing that is sold gives. Its plans are lowest first.
// Its JSON is what a function is built with, and is part of the stored format.
type Catalog []Entry

// EntryKind is what sort of thing an entry is.
type EntryKind string

// The kinds of entry.
const (
	Plan  EntryKind = "plan"
	AddOn EntryKind = "add_on"
	Pass  EntryKind = "pass"
	Pack  EntryKind = "pack"
)

// Entry is one thing that is sold.
type Entry struct {
	Kind   EntryKind `json:"kind"`
	Name   string    `json:"name"`
	SoldAs []string  `json:"sold_as,omitempty"`
	// Features and Limits are a plan's or an add-on's. A plan also has those of the
	// plan that it Includes, unless it sets the limit itself.
	Features []string         `json:"features,omitempty"`
	Limits   map[string]Limit `json:"limits,omitempty"`
	Includes string           `json:"includes,omitempty"`
	// A pass gives Plan for as long as it Lasts.
	Plan  string        `json:"plan,omitempty"`
	Lasts time.Duration `json:"lasts,omitempty"`
	// Credits is a pack's, by kind.
	Credits map[string]int64 `json:"credits,omitempty"`
}

// UsedUp reports whether an entry is bought again and again, rather than kept.
func (e Entry) UsedUp() bool { return e.Kind == Pass || e.Kind == Pack }

// Limit is a number up to [Unlimited], or [ByQuantity].
type Limit int64

// ByQuantity is a limit that is the quantity bought.
const ByQuantity Limit = -1

// With returns the mapping joined to a catalogue, whose order of plans then
// holds. A mapped name that the catalogue lacks is a plan below all of those.
//
// The error names each key that the two sell as different things. The result is
// usable all the same, and follows the catalogue.
func (p Plans) With(c Catalog) (Plans, error) {
	joined := Plans{byID: map[string]string{}, catalog: c, entries: map[string]Entry{}}
	maps.Copy(joined.byID, p.byID)
	var clashes []error
	for _, entry := range c {
		joined.entries[entry.Name] = entry
		for _, id := range entry.SoldAs {
			if other := p.byID[id]; other != "" && other != entry.Name {
				clashes = append(clashes, fmt.Errorf("%q is sold as %q in PAYHOOK_PLANS, and as %q in the catalogue",
					id, other, entry.Name))
			}
			joined.byID[id] = entry.Name
		}
	}
	joined.order = slices.DeleteFunc(p.Names(), func(name string) bool { return joined.entries[name].Name != "" })
	for _, entry := range c {
		joined.order = append(joined.order, entry.Name)
		joined.entries[entry.Name] = joined.flatten(entry)
	}
	return joined, errors.Join(clashes...)
}

// flatten adds to a plan what it includes.
func (p Plans) flatten(entry Entry) Entry {
	limits := map[string]Limit{}
	maps.Copy(limits, entry.Limits)
	features := slices.Clone(entry.Features)
	for seen, name := 0, entry.Includes; name != "" && seen < len(p.catalog); seen++ {
		included := p.entries[name]
		for limit, value := range included.Limits {
			if _, set := limits[limit]; !set {
				limits[limit] = value
			}
		}
		features, name = append(features, included.Features...), included.Includes
	}
	slices.Sort(features)
	entry.Features, entry.Limits = slices.Compact(features), limits
	return entry
}

// Catalog returns the catalogue as it was written, or nil if there is none.
func (p Plans) Catalog() Catalog { return p.catalog }

// Entry returns what a name gives, with all that it includes. A name that the
// catalogue lacks is a plan that gives nothing more.
func (p Plans) Entry(name string) Entry {
	if entry, listed := p.entries[name]; listed {
		return entry
	}
	return Entry{Kind: Plan, Name: name}
}

// times multiplies two numbers that are not negative, up to most.
func times(a, b, most int64) int64 {
	if a != 0 && b > most/a {
		return most
	}
	return a * b
}
