package health

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/store"
)

// Tally sums up a group of stored events.
type Tally struct {
	Provider  string    `json:"provider,omitempty"`
	Type      string    `json:"type,omitempty"`
	Hour      time.Time `json:"hour,omitzero"`
	Count     int       `json:"count"`
	Failures  int       `json:"failures"`
	AverageMS float64   `json:"average_ms"`
	MaxMS     float64   `json:"max_ms"`

	totalMS float64
}

func (t Tally) with(e store.Event) Tally {
	t.Count, t.totalMS, t.MaxMS = t.Count+1, t.totalMS+e.DurationMS, max(t.MaxMS, e.DurationMS)
	t.AverageMS = math.Round(t.totalMS/float64(t.Count)*1000) / 1000
	if e.Outcome == store.Failed {
		t.Failures++
	}
	return t
}

// Stats is events tallied as a whole, by type, and by each hour that has any.
type Stats struct {
	Total  Tally   `json:"total"`
	ByType []Tally `json:"by_type"`
	ByHour []Tally `json:"by_hour"`
	// Refused is the requests that were not stored, because of their signature.
	Refused []Refusal `json:"refused_signatures"`
}

// Stats tallies the events that match f.
func (doc Doctor) Stats(ctx context.Context, f history.EventFilter) (stats Stats, err error) {
	if err := f.Check(); err != nil {
		return stats, err
	}
	byType, byHour := map[Tally]Tally{}, map[Tally]Tally{}
	for e, err := range doc.Log.Select(ctx, f) {
		if err != nil {
			return stats, err
		}
		kind := Tally{Provider: e.Provider, Type: e.Type}
		hour := Tally{Hour: e.ReceivedAt.UTC().Truncate(time.Hour)}
		stats.Total = stats.Total.with(e)
		byType[kind] = cmp.Or(byType[kind], kind).with(e)
		byHour[hour] = cmp.Or(byHour[hour], hour).with(e)
	}
	stats.ByType = slices.AppendSeq([]Tally{}, maps.Values(byType))
	stats.ByHour = slices.AppendSeq([]Tally{}, maps.Values(byHour))
	slices.SortFunc(stats.ByType, func(a, b Tally) int {
		return cmp.Or(b.Count-a.Count, cmp.Compare(a.Provider, b.Provider), cmp.Compare(a.Type, b.Type))
	})
	slices.SortFunc(stats.ByHour, func(a, b Tally) int { return a.Hour.Compare(b.Hour) })
	stats.Refused, err = doc.Refusals(ctx, f)
	return stats, err
}
