package sync

import (
	"context"

	"github.com/payhook-dev/payhook/internal/billing"
)

// beginQuiet notes the start of a quiet run, or reads that of the last. A sync
// stores no past renewal, and a later one that comes upon it must not announce it.
func (r *run) beginQuiet(ctx context.Context) (err error) {
	if r.Quiet {
		return r.Store.MarkQuiet(ctx, r.API.Provider.Name, r.started)
	}
	r.quietAt, err = r.Store.LastQuiet(ctx, r.API.Provider.Name)
	return err
}

func (c *candidate) madeBy(t billing.Time) bool { return c.Created != 0 && c.Created <= t }

func (r *run) hushEvent(c *candidate) {
	if r.Quiet || c.madeBy(r.quietAt) {
		c.write.Hush()
	}
}

// hushObject keeps old history from the app. A change to what it knows is news at any age.
func (r *run) hushObject(c *candidate) {
	stored := c.Record()
	known := stored.Described() || stored.Key.Kind == billing.KindCustomer && stored.Version > 0
	old := c.madeBy(r.backlog) || c.madeBy(r.quietAt) && !c.Patches[0].BearsOnAccess()
	if r.Quiet || old && !known {
		c.write.Hush()
	}
}
