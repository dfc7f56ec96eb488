package console

import (
	"net/http"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/payhook-dev/payhook/internal/operator/explain"
	"github.com/payhook-dev/payhook/internal/operator/health"
	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/store"
)

// listed is how many events or deliveries each of the overview's lists has.
const listed = 5

type overview struct {
	Figures        figures
	Failed, Recent eventPage
	Undelivered    history.Page[store.Delivery]
	// Refusals need action, and Notes are the refusals that do not.
	Refusals, Notes []health.Refusal
	Findings        []health.Finding
}

// Calm reports whether it is known that nothing needs action.
func (o overview) Calm() bool {
	found := o.Figures.NoUser + o.Figures.NoAccess + len(o.Failed.Items) + len(o.Undelivered.Items) + len(o.Refusals) +
		len(o.Findings) + len(o.Figures.Troubles)
	return found == 0 && !o.Figures.At.IsZero() && o.Figures.Err == nil
}

func (c console) overview(r *http.Request) (any, error) {
	if r.URL.Query().Has("count") {
		// Another site's page must not be able to order a scan of the table.
		c.figures.get(r.Context(), r.Header.Get("Sec-Fetch-Site") != "cross-site")
		return redirect(""), nil // so that a reload does not count once more
	}
	var o overview
	group, ctx := errgroup.WithContext(r.Context())
	group.Go(func() error {
		o.Figures = c.figures.get(ctx, false)
		return nil
	})
	group.Go(func() (err error) {
		o.Failed, err = c.explainedEvents(ctx, history.EventFilter{Outcome: string(store.Failed)}, listed)
		return err
	})
	group.Go(func() (err error) {
		o.Recent, err = c.explainedEvents(ctx, history.EventFilter{}, listed)
		return err
	})
	group.Go(func() (err error) {
		o.Undelivered, err = c.stack.History().Stuck(ctx, listed)
		return err
	})
	group.Go(func() error {
		all, err := c.stack.Doctor().RecentRefusals(ctx)
		o.Refusals = slices.DeleteFunc(slices.Clone(all), func(r health.Refusal) bool { return !r.Problem })
		o.Notes = all[len(o.Refusals):]
		return err
	})
	err := group.Wait()
	o.Findings = append(c.stack.Doctor().Misconfigured(), o.Figures.Unannounced...)
	return o, err
}

func (c console) catalog(r *http.Request) (any, error) {
	return struct {
		HasCatalog bool
		Sold       []explain.Sold
		Findings   []health.Finding
	}{
		c.stack.Settings.Policy.Plans.Catalog() != nil, c.stack.Explainer().Sold(),
		append(c.stack.Doctor().Misconfigured(), c.figures.get(r.Context(), false).Unannounced...),
	}, nil
}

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
