package playapi

import (
	"context"
	"encoding/json"
	"fmt"
	"net/url"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// voiding is an entry of the list of voided purchases.
type voiding struct {
	entry json.RawMessage
	order string
	at    billing.Time
	// partial means that only some of the quantity was refunded.
	partial bool
}

// voided returns what was voided in the last 30 days, by token.
func (c *client) voided(ctx context.Context, apps []string) (map[string][]voiding, error) {
	byToken := map[string][]voiding{}
	for _, app := range apps {
		query := url.Values{"type": {"1"}, "includeQuantityBasedPartialRefund": {"true"}}
		// The last page names no other, which leaves the query as it was.
		for seen := map[string]bool{}; !seen[query.Get("token")]; {
			seen[query.Get("token")] = true
			body, err := c.object(ctx, app, "purchases/voidedpurchases?"+query.Encode())
			if err != nil {
				return nil, err
			}
			var page struct {
				VoidedPurchases []json.RawMessage
				TokenPagination struct{ NextPageToken string }
			}
			if json.Unmarshal(body, &page) != nil {
				return nil, fmt.Errorf("the voided purchases of %s are not a list", app)
			}
			for _, entry := range page.VoidedPurchases {
				_ = payload.Read(entry, func(n payload.Node) { // what is no object names no purchase
					token := n.Get("purchaseToken").Text()
					byToken[token] = append(byToken[token], voiding{
						entry, n.Get("orderId").ID(), n.Get("voidedTimeMillis").Time(), n.Get("voidedQuantity").Set(),
					})
				})
			}
			if next := page.TokenPagination.NextPageToken; next != "" {
				query.Set("token", next)
			}
		}
	}
	return byToken, nil
}
