package ops

import (
	"cmp"
	"context"
	"errors"

	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/service/ingest"
	"github.com/payhook-dev/payhook/internal/store"
)

// Import stores an event from an operator's file, which stands in for a signature.
func (r Replayer) Import(ctx context.Context, p provider.Provider, body []byte) (Replayed, error) {
	// Such an event takes its id or time from its request, which a file has lost.
	// Imported, it could count twice, or override a later one.
	noID := func() string { return "" }
	if e := p.Decode(body, r.stack.Settings.Rules, 0, noID); e.ID == "" || e.At == 0 && e.Err == nil && e.Ignored == "" {
		cause := cmp.Or(e.Err, errors.New("an imported event needs an id and a time of its own: have the provider resend this one"))
		return Replayed{Type: e.Type, Outcome: store.Failed, Detail: cause.Error()}, nil
	}
	w := ingest.Prepare(ingest.Arrival{Provider: p, Body: body, ReceivedAt: r.stack.Now(), Digest: noID}, r.stack.Settings, r.stack.Now)
	w.Event.Forward = false
	result, err := r.commit.Commit(ctx, w)
	return report(w, result), err
}
