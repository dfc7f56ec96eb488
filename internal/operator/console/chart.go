package console

import (
	"time"

	"github.com/payhook-dev/payhook/internal/operator/health"
)

// The chart's shape, in the units of its SVG viewBox.
const (
	chartHours = 24
	barPitch   = 10
	baseline   = 100
)

// chart is the events of each hour.
type chart struct {
	Total   health.Tally
	First   time.Time
	Busiest int
	Bars    []bar
}

type bar struct {
	health.Tally
	X, Top, Height, FailedTop, FailedHeight int
}

func newChart(stats health.Stats, first time.Time) chart {
	c, byHour := chart{Total: stats.Total, First: first}, map[int64]health.Tally{}
	for _, tally := range stats.ByHour {
		byHour[tally.Hour.Unix()], c.Busiest = tally, max(c.Busiest, tally.Count)
	}
	// Rounded up, so that a single event still shows.
	tallest := max(c.Busiest, 1)
	height := func(count int) int { return (count*baseline + tallest - 1) / tallest }
	for i := range chartHours {
		hour := first.Add(time.Duration(i) * time.Hour)
		b := bar{Tally: byHour[hour.Unix()], X: i * barPitch}
		b.Hour, b.Height, b.FailedHeight = hour, height(b.Count), height(b.Failures)
		b.Top, b.FailedTop = baseline-b.Height, baseline-b.FailedHeight
		c.Bars = append(c.Bars, b)
	}
	return c
}
