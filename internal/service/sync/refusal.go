package sync

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/text"
)

// permissions names what a restricted key needs, by the start of a path.
var permissions = map[string]string{
	"customers": "Customers", "subscriptions": "Subscriptions", "subscription_items": "Subscriptions",
	"invoices": "Invoices", "checkout": "Checkout Sessions", "payment_intents": "PaymentIntents",
	"charges": "Charges and Refunds", "refunds": "Charges and Refunds", "disputes": "Disputes", "events": "Events",
}

// refusedError is an answer other than 200.
type refusedError struct {
	status  int
	message string
}

func (e refusedError) Error() string { return e.message }

// refused reports whether err is an answer with one of the statuses.
func refused(err error, statuses ...int) bool {
	refusal, ok := errors.AsType[refusedError](err)
	return ok && slices.Contains(statuses, refusal.status)
}

func (c *Client) refusal(path string, a answer) error {
	var body struct{ Error struct{ Message string } }
	_ = json.Unmarshal(a.body, &body) // a proxy's page has no message
	said := text.Line(text.Clip(c.redact(cmp.Or(body.Error.Message, http.StatusText(a.status))), 500))

	cause := "the request failed"
	switch resource, _, _ := strings.Cut(path, "/"); {
	case a.status == http.StatusUnauthorized:
		cause = "the API key is wrong, expired or revoked"
	case a.status == http.StatusForbidden:
		cause = "the API key lacks the permission to read " + permissions[resource]
	case a.status == http.StatusTooManyRequests:
		cause = "Stripe's rate limit did not lift"
	case a.status/100 == 3:
		cause = "the API base redirects, and the key is sent nowhere else"
	}
	return refusedError{a.status, fmt.Sprintf("%s: /v1/%s answered %d: %s", cause, path, a.status, said)}
}

// Stripe's messages quote a key with its middle masked.
var quotedKey = regexp.MustCompile(`\b[rs]k_[\w*.]*[\w*]`)

func (c *Client) redact(message string) string {
	return quotedKey.ReplaceAllString(strings.ReplaceAll(message, c.key, "[key]"), "[key]")
}

func wrongMode(live bool, mode billing.Mode) error {
	its := billing.ModeTest
	if live {
		its = billing.ModeLive
	}
	return fmt.Errorf("the API key is a %s-mode key, and this stack's PAYHOOK_MODE is %s", its, mode)
}
