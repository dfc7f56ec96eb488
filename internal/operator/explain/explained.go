package explain

import (
	"cmp"
	"context"
	"errors"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/store"
)

// Explained is an event with what it said, and the reason for its outcome.
type Explained struct {
	store.Event
	// Explanation is the Summary of an applied event, and else why it changed nothing.
	Explanation string `json:"explanation"`
	// Summary is what the event said, or "" if it said nothing that payhook reads.
	Summary string `json:"summary,omitempty"`
	Email   string `json:"email,omitempty"`
	// Source says what stored a provider's event that did not come as a webhook.
	Source string `json:"source,omitempty"`
	// Owner is the user that the event leads to now. Only [Explainer.ExplainEvents] sets it.
	Owner string `json:"-"`
}

// explained reads an event's body, which a listing leaves out, and says what it said.
func (ex Explainer) explained(ctx context.Context, e store.Event) (Explained, error) {
	whole := e
	if e.Body == nil && !e.Erased && e.Provider != billing.Manual {
		stored, err := ex.Store.Event(ctx, e.Key())
		if err != nil && !errors.Is(err, store.ErrNotFound) { // it may have expired since
			return Explained{}, err
		}
		whole.Body = stored.Body
	}
	x := Explained{Event: e, Explanation: history.Explain(e), Source: history.Source(e)}
	var err error
	if x.Summary, x.Email, err = ex.summarize(ctx, whole); e.Outcome == store.Applied {
		x.Explanation = cmp.Or(x.Summary, x.Explanation)
	}
	return x, err
}

// ExplainEvents says what each event said, and whose it is.
func (ex Explainer) ExplainEvents(ctx context.Context, events ...store.Event) ([]Explained, error) {
	return parallel.Map(ctx, events, func(ctx context.Context, e store.Event) (Explained, error) {
		x, err := ex.explained(ctx, e)
		if x.Owner = e.User; err == nil && e.User == "" && e.Record != (billing.Key{}) {
			r, err := ex.One(ctx, e.Record)
			x.Owner = r.UserID()
			return x, err
		}
		return x, err
	})
}
