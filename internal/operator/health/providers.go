package health

import (
	"maps"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/providers"
)

// examineByProvider returns what the checks of a record's own provider find.
// Many records may give the same finding.
func (doc Doctor) examineByProvider(r billing.Record, view billing.View) (findings []Finding) {
	p, _ := providers.Named(r.Key.Provider)
	if p.Examine == nil {
		return nil
	}
	examined := provider.Examined{Record: r, View: view, Plans: doc.Policy.Plans, Now: doc.Now()}
	for _, advice := range p.Examine(examined) {
		findings = append(findings, Finding(advice))
	}
	return findings
}

// ordinaryTie reports whether an ambiguous subscription needs no operator: its
// provider's events often tie, and each of these gives the same user the same access.
func (doc Doctor) ordinaryTie(r billing.Record) bool {
	p, _ := providers.Named(r.Key.Provider)
	if !p.OrdinaryTies || r.Key.Kind != billing.KindSubscription || r.OwnUser().Ambiguous {
		return false
	}
	slot, grants := string(billing.SlotSnapshot), map[billing.Grant]bool{}
	tied := r.Facts[slot]
	r.Facts = maps.Clone(r.Facts)
	for _, value := range tied.Values {
		r.Facts[slot] = billing.Fact{Rank: tied.Rank, Values: []string{value}}
		grants[doc.Policy.View(billing.Resolved{Record: r}, doc.Now()).Head().Grant] = true
	}
	return len(grants) == 1
}
