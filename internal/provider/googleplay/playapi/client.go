// Package playapi reads and acknowledges purchases through Google's Android
// Publisher API. The webhook function links none of it.
package playapi

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/provider/payload"
	"github.com/payhook-dev/payhook/internal/provider/remote"
)

const (
	applications = "https://androidpublisher.googleapis.com/androidpublisher/v3/applications/"
	permission   = "purchases (in Play Console: view financial data, and manage orders)"
)

// client calls the API as one service account.
type client struct {
	remote *remote.Client
	tokens *tokens
	// tries and gap are each request's.
	tries int
	gap   time.Duration
}

func newClient(r *remote.Client, key string) (*client, error) {
	account, err := googleplay.ParseAccount(key)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", googleplay.APIKey.Name, err)
	}
	return &client{remote: r, tokens: newTokens(account, r.Address(tokenURL))}, nil
}

// call returns a 2xx's body. With a body, it is a POST.
func (c *client) call(ctx context.Context, app, path string, body []byte) ([]byte, error) {
	token, err := c.tokens.get(ctx)
	if err != nil {
		return nil, err
	}
	a, err := c.remote.Do(ctx, remote.Request{
		URL: applications + url.PathEscape(app) + "/" + path, Token: token, Body: body,
		Header: http.Header{"Content-Type": {"application/json"}}, Permission: permission, Tries: c.tries, Gap: c.gap,
	})
	return a.Body, err
}

// object returns the JSON object at a path.
func (c *client) object(ctx context.Context, app, path string) (json.RawMessage, error) {
	body, err := c.call(ctx, app, path, nil)
	if err == nil && (!json.Valid(body) || payload.Read(body, func(payload.Node) {}) != nil) {
		return nil, fmt.Errorf("the answer's %d bytes are not a JSON object", len(body))
	}
	return body, err
}

// read fills in an answer. That Google disowns the token is an answer too.
func (c *client) read(ctx context.Context, a *googleplay.Answer) (err error) {
	path := "purchases/subscriptionsv2/tokens/"
	if a.Kind == billing.KindPayment {
		path = "purchases/productsv2/tokens/"
	}
	a.Purchase, err = c.object(ctx, a.Package, path+url.PathEscape(a.Token))
	// Until an app's first upload, Google answers 404 for the whole package.
	if remote.Refused(err, http.StatusBadRequest, http.StatusNotFound, http.StatusGone) &&
		!strings.Contains(err.Error(), "No application was found") {
		a.Purchase, a.Refused = nil, remote.Status(err)
		return nil
	}
	if err != nil {
		return err
	}
	// Amounts decide no access, so their lack never holds up a purchase.
	ctx, cancel := brief(ctx)
	defer cancel()
	for _, id := range ordersOf(a.Purchase) {
		order, err := c.object(ctx, a.Package, "orders/"+url.PathEscape(id))
		switch status := remote.Status(err); {
		case err == nil:
			a.Orders = append(a.Orders, withoutAddress(order))
		case status/100 != 4, status == http.StatusTooManyRequests:
			a.Incomplete = true
		}
	}
	return nil
}

// brief allows five seconds, or half of the time that remains.
func brief(ctx context.Context) (context.Context, context.CancelFunc) {
	limit := 5 * time.Second
	if deadline, limited := ctx.Deadline(); limited {
		limit = min(limit, time.Until(deadline)/2)
	}
	return context.WithTimeout(ctx, limit)
}

func ordersOf(purchase []byte) (ids []string) {
	_ = payload.Read(purchase, func(root payload.Node) { // it has been parsed
		ids = append(ids, root.Get("orderId").ID())
		for _, line := range root.Get("lineItems").Array() {
			ids = append(ids, line.Get("latestSuccessfulOrderId").ID())
		}
	})
	slices.Sort(ids)
	return slices.DeleteFunc(slices.Compact(ids), func(id string) bool { return id == "" })
}

// withoutAddress leaves out the buyer's postal address, which payhook has no use for.
func withoutAddress(order json.RawMessage) json.RawMessage {
	var fields map[string]json.RawMessage
	_ = json.Unmarshal(order, &fields) // it is an object
	delete(fields, "buyerAddress")
	order, _ = json.Marshal(fields)
	return order
}

func (c *client) acknowledge(ctx context.Context, p googleplay.Purchase) error {
	path := "purchases/subscriptions/"
	if p.Key.Kind == billing.KindPayment {
		path = "purchases/products/"
	}
	path += url.PathEscape(p.Unacknowledged) + "/tokens/" + url.PathEscape(p.Key.ID) + ":acknowledge"
	_, err := c.call(ctx, p.Package, path, []byte("{}"))
	return err
}
