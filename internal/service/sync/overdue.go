package sync

import (
	"cmp"
	"context"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/remote"
)

// retryPeriod is how long a provider goes on trying to deliver an event.
const retryPeriod = 3 * 24 * time.Hour

// findOverdue notes the objects that an undelivered event would change. Such an
// object is stored even if its record looks right, so that the event loses when it
// comes: a subscription may have gone past due and back without payhook hearing.
func (r *run) findOverdue(ctx context.Context) error {
	if r.Pending == nil {
		return nil
	}
	q := remote.Query{Since: billing.TimeOf(r.started.Std().Add(-retryPeriod))}
	for p, err := range r.pages(ctx, *r.Pending, q, &ListTally{List: "recent events"}) {
		var candidates []*candidate
		for _, o := range p.Objects {
			if c := r.prepare(*r.Pending, o); len(c.Patches) > 0 && o.Created < p.ReadAt {
				candidates = append(candidates, c)
			}
		}
		if err = cmp.Or(err, r.readRecords(ctx, candidates)); err != nil {
			return err
		}
		for _, c := range candidates {
			if c.Record().Version > 0 && c.differences().Verdict != "" {
				r.overdue[c.About] = true
			}
		}
	}
	return nil
}
