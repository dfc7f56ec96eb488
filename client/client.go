// Package client is what an app imports to use payhook. A [Client] reads what a
// user may do, and waits for it after checkout. A [Writer] grants, claims and
// erases. A [Verifier] checks and decodes notifications.
//
// It is a module of its own, and needs only the standard library.
package client

import (
	"context"
	"net/http"
	"net/url"
)

// Client reads from one payhook stack. It is safe for concurrent use.
type Client struct {
	// HTTP makes the requests. [New] sets one that waits 10 seconds for an
	// answer and follows no redirect.
	HTTP *http.Client

	stack stack
}

// New returns a client for the stack at baseURL, with its API token.
func New(baseURL, token string) (*Client, error) {
	s, err := newStack(baseURL, token, "API token")
	if err != nil {
		return nil, err
	}
	return &Client{HTTP: newHTTPClient(), stack: s}, nil
}

// Entitlements returns what a user may do. An unknown user is inactive,
// on the free plan. A failed read is an error, never an inactive user.
func (c *Client) Entitlements(ctx context.Context, userID string) (*Entitlements, error) {
	return get[Entitlements](ctx, c, "/entitlements", "user_id", userID)
}

// Subscription returns a subscription. An unknown one is an [Error] of status 404.
func (c *Client) Subscription(ctx context.Context, provider, id string) (*Subscription, error) {
	return get[Subscription](ctx, c, "/subscriptions/"+url.PathEscape(provider), "id", id)
}

// Payment returns a payment. An unknown one is an [Error] of status 404.
func (c *Client) Payment(ctx context.Context, provider, id string) (*Payment, error) {
	return get[Payment](ctx, c, "/payments/"+url.PathEscape(provider), "id", id)
}

// Invoice returns an invoice. An unknown one is an [Error] of status 404.
func (c *Client) Invoice(ctx context.Context, provider, id string) (*Invoice, error) {
	return get[Invoice](ctx, c, "/invoices/"+url.PathEscape(provider), "id", id)
}

func get[T any](ctx context.Context, c *Client, path, key, id string) (*T, error) {
	return call[T](ctx, c.HTTP, c.stack,
		request{method: http.MethodGet, path: path, key: key, id: id, status: http.StatusOK})
}
