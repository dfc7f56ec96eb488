// Package whop decodes Whop's events: v1, nested and flat, v5, v2 and the
// plain envelope.
package whop

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// Provider is Whop.
var Provider = provider.Provider{
	Name:          "whop",
	Scheme:        scheme{},
	Secret:        secret.Spec{Name: "whop", Prefix: "ws_", Issued: true},
	RefusalStatus: http.StatusBadRequest,
	Read:          read,
}

const (
	wentValid   = "membership.went_valid"
	wentInvalid = "membership.went_invalid"
)

var decoders = map[string]func(event){
	"membership.activated":                    membership,
	"membership.deactivated":                  membership,
	"membership.updated":                      membership,
	"membership.trial_ending_soon":            membership,
	"membership.cancel_at_period_end_changed": membership,
	"membership.metadata_updated":             membership,
	wentValid:                                 membership,
	wentInvalid:                               membership,

	"payment.created":         payment,
	"payment.pending":         payment,
	"payment.authorized":      payment,
	"payment.requires_action": payment,
	"payment.succeeded":       payment,
	"payment.failed":          payment,
	"payment.canceled":        payment,

	"refund.created":  refund,
	"refund.updated":  refund,
	"dispute.created": dispute,
	"dispute.updated": dispute,
}

type event struct {
	*provider.Event
	// kind is the type in its current spelling.
	kind       string
	object     payload.Node
	customData payload.Node
}

func read(root payload.Node, e *provider.Event) {
	e.Identify(root.Get("id"), root.First("type", "action"))
	kind := strings.TrimPrefix(e.Type, "app_")
	if !strings.Contains(kind, ".") {
		kind = strings.Replace(kind, "_", ".", 1)
	}

	data := root.Get("data")
	object := data
	if data.Get("object").IsObject() {
		object = data.Get("object")
	}
	// Only v1, which has "type", keeps updated_at in step with its events.
	if root.Get("type").Set() && object.Get("updated_at").Set() {
		e.At = cmp.Or(object.Get("updated_at").Time(), e.At)
	} else {
		e.At = cmp.Or(root.First("created_at", "timestamp").Time(), e.At)
	}
	provider.Dispatch(e, decoders, kind, data, event{e, kind, object, data.Get("custom_data")})
}

// name adds the users that the object and the envelope name, and returns the
// stronger.
func (e event) name(patch billing.Record, object payload.Node, rank billing.Rank) string {
	own, custom := object.Get("metadata").UserIn(e.UserKeys), e.customData.User()
	patch.Name(billing.SlotUser, rank, own).Name(billing.SlotSessionUser, rank, custom)
	e.User = cmp.Or(own, custom)
	return e.User
}

// value starts a fact. Whop's user is its customer, and never the app's user.
func value(object payload.Node) billing.Value {
	return billing.Value{Customer: object.First("user_id", "user").ID(), Metadata: object.Get("metadata").Metadata()}
}
