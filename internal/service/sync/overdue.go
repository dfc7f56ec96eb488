package sync

import (
	"context"
	"net/http"
	"net/url"
	"time"

	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// retryPeriod is how long Stripe goes on trying to deliver an event.
const retryPeriod = 3 * 24 * time.Hour

// reversible is the types of event that a later change can undo.
var reversible = []string{
	"customer.subscription.updated", "customer.subscription.paused", "customer.subscription.resumed",
	"customer.subscription.pending_update_applied", "customer.updated",
	"charge.dispute.created", "charge.dispute.updated", "charge.dispute.closed",
}

// findOverdue notes the objects that an undelivered event would change. Such an
// object is stored even if its record looks right, so that the event loses when it
// comes: a subscription may have gone past due and back without payhook hearing.
func (r *run) findOverdue(ctx context.Context) error {
	query := url.Values{"types[]": reversible, "created[gte]": {unix(r.started.Std().Add(-retryPeriod))}}
	done := 0
	for p, err := range r.Client.pages(ctx, "events", query) {
		if refused(err, http.StatusForbidden, http.StatusNotFound) {
			r.warn(err, "a late event can still outdate a record that looked right")
			return nil
		} else if err != nil {
			return err
		}
		var candidates []*candidate
		for _, o := range p.objects {
			if w := r.prepare(o.text); len(w.Patches) > 0 && o.created < p.readAt {
				candidates = append(candidates, &candidate{object: o, write: w, details: true})
			}
		}
		stored, err := r.recordsOf(ctx, candidates)
		if err != nil {
			return err
		}
		for _, c := range candidates {
			if stored[c.key()].Version > 0 && c.differences(stored).Verdict != "" {
				r.overdue[objectOf(c.text)] = true
			}
		}
		done += len(p.objects)
		r.progress("recent events", done)
	}
	return nil
}

// objectOf returns the id of the object in an event that has been decoded.
func objectOf(event []byte) (id string) {
	_ = payload.Read(event, func(root payload.Node) { id = root.Get("data", "object", "id").ID() })
	return id
}
