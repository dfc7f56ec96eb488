package sync

import (
	"context"
	"slices"

	"github.com/payhook-dev/payhook/internal/billing"
)

// readInvoices stores each subscription's first paid invoice. Stripe lists the
// newest first, when every renewal would in turn look like the first. So the
// invoices that differ wait in a file, and are compared again from the oldest.
func (r *run) readInvoices(ctx context.Context) error {
	waiting, err := newSpool()
	if err != nil {
		return err
	}
	defer waiting.close()

	tally := r.newTally(invoices.name)
	for p, err := range r.listed(ctx, invoices, tally) {
		if err != nil {
			return r.goOnWithout(err, "first payments are dated by their Checkout sessions")
		}
		r.hasInvoices = r.hasInvoices || len(p.objects) > 0
		changes, err := r.compare(ctx, invoices, p.objects, tally)
		if err != nil {
			return err
		}
		differing := page{readAt: p.readAt}
		for _, c := range changes {
			differing.objects = append(differing.objects, c.object)
		}
		if err := waiting.push(differing); err != nil {
			return err
		}
	}
	for done := 0; ; {
		p, err := waiting.pop()
		if err != nil || len(p.objects) == 0 {
			return err
		}
		slices.Reverse(p.objects)
		if err := r.reconcile(ctx, invoices, p.objects, tally); err != nil {
			return err
		}
		done += len(p.objects)
		r.progress("invoices, from the oldest", done)
	}
}

// admitInvoice takes the invoices of known subscriptions, and those that are stored.
func (r *run) admitInvoice(_ context.Context, c *candidate, stored billing.Set) (bool, error) {
	if stored[c.key()].Described() {
		return c.status == "paid", nil
	}
	// A new invoice is worth storing only for what it tells of its subscription.
	c.compared = slices.DeleteFunc(slices.Clone(c.write.Patches), func(patch billing.Record) bool {
		return patch.Key.Kind != billing.KindSubscription
	})
	return len(c.compared) > 0 && stored[c.compared[0].Key].Described(), nil
}
