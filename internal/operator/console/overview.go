package console

import (
	"context"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/ops"
	"github.com/payhook-dev/payhook/internal/store"
)

// The chart's shape, in the units of its SVG viewBox.
const (
	chartHours = 24
	barPitch   = 40
	baseline   = 140
	tallestBar = 120
)

type bar struct {
	ops.Tally
	X, Top, Height, FailedTop, FailedHeight int
}

type overviewData struct {
	Total  ops.Tally
	Bars   []bar
	Recent ops.Page[store.Event]
}

func overview(ctx context.Context, stack *ops.Stack) (overviewData, error) {
	first := stack.Now().UTC().Truncate(time.Hour).Add(-(chartHours - 1) * time.Hour)
	stats, err := stack.Stats(ctx, ops.EventFilter{Range: store.Range{Since: first}})
	if err != nil {
		return overviewData{}, err
	}
	byHour, busiest := map[int64]ops.Tally{}, 1
	for _, tally := range stats.ByHour {
		byHour[tally.Hour.Unix()], busiest = tally, max(busiest, tally.Count)
	}
	// Rounded up, so that a single event still shows.
	height := func(count int) int { return (count*tallestBar + busiest - 1) / busiest }

	data := overviewData{Total: stats.Total}
	for i := range chartHours {
		hour := first.Add(time.Duration(i) * time.Hour)
		b := bar{Tally: byHour[hour.Unix()], X: i * barPitch}
		b.Hour, b.Height, b.FailedHeight = hour, height(b.Count), height(b.Failures)
		b.Top, b.FailedTop = baseline-b.Height, baseline-b.FailedHeight
		data.Bars = append(data.Bars, b)
	}
	data.Recent, err = stack.Events(ctx, ops.EventFilter{}, 10)
	return data, err
}
