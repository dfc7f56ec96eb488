package client

import (
	"context"
	"errors"
	"net/http"
	"time"
)

// Writer changes users' access. Each call is safe to repeat, and all but
// [Writer.Erase] return the user's entitlements with the change in them.
// It is safe for concurrent use.
type Writer struct {
	// HTTP makes the requests. [NewWriter] sets one that waits 10 seconds for an
	// answer and follows no redirect.
	HTTP *http.Client

	stack stack
}

// NewWriter returns a writer for the stack at baseURL, with its write token.
func NewWriter(baseURL, token string) (*Writer, error) {
	s, err := newStack(baseURL, token, "write token")
	if err != nil {
		return nil, err
	}
	return &Writer{HTTP: newHTTPClient(), stack: s}, nil
}

// Grant is access without payment.
type Grant struct {
	// Plan is a plan, or any other entry of the catalogue.
	Plan string
	// Until is when the grant ends. If it is zero, the grant sets no end.
	Until time.Time
	// Note shows in the user's history. A pass or a pack is given once for each different note.
	Note string
}

// Grant gives a user access without payment.
func (w *Writer) Grant(ctx context.Context, userID string, g Grant) (*Entitlements, error) {
	values := map[string]any{"plan": g.Plan, "note": g.Note}
	if !g.Until.IsZero() {
		values["until"] = g.Until.UTC()
	}
	return w.change(ctx, http.MethodPost, "/grants", userID, values)
}

// Revoke ends a user's grant of a plan. It never ends what was paid for.
func (w *Writer) Revoke(ctx context.Context, userID, plan string) (*Entitlements, error) {
	if plan == "" {
		return nil, errors.New("payhook: the plan is empty: to end every grant, use RevokeAll")
	}
	return w.change(ctx, http.MethodDelete, "/grants", userID, map[string]any{"plan": plan})
}

// RevokeAll ends all of a user's grants.
func (w *Writer) RevokeAll(ctx context.Context, userID string) (*Entitlements, error) {
	return w.change(ctx, http.MethodDelete, "/grants", userID, nil)
}

// Claim names a purchase, by its ID or its Transaction.
type Claim struct {
	Provider string
	// ID is a session, subscription, payment or Google purchase token.
	ID string
	// Kind is "subscription" or "payment". It is needed only where both have the ID.
	Kind string
	// Transaction is the App Store's signed transaction.
	Transaction string
	// Transfer takes the purchase even if it is another user's.
	Transfer bool
}

// Claim gives a signed-in user a purchase that they made before signing in.
// The [Error] has status 404 if the purchase is not known yet, and 409 if it is
// another user's.
func (w *Writer) Claim(ctx context.Context, userID string, c Claim) (*Entitlements, error) {
	return w.change(ctx, http.MethodPost, "/claims", userID, map[string]any{
		"provider": c.Provider, "id": c.ID, "kind": c.Kind, "transaction": c.Transaction, "transfer": c.Transfer,
	})
}

// Erase makes a user read as free at once, and has them erased within a minute.
// It cancels nothing at the provider.
func (w *Writer) Erase(ctx context.Context, userID string) error {
	_, err := call[struct{}](ctx, w.HTTP, w.stack,
		request{method: http.MethodPost, path: "/erasures", key: "user_id", id: userID, status: http.StatusAccepted})
	return err
}

func (w *Writer) change(ctx context.Context, method, path, user string, values map[string]any) (*Entitlements, error) {
	return call[Entitlements](ctx, w.HTTP, w.stack,
		request{method: method, path: path, key: "user_id", id: user, values: values, status: http.StatusOK})
}
