// Package whop decodes Whop's events: v1, nested and flat, v5, v2 and the
// plain envelope.
package whop

import (
	"cmp"
	"errors"
	"net/http"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// Provider is Whop.
var Provider = provider.Provider{
	Name:          "whop",
	Scheme:        scheme{},
	Signers:       signers,
	Secret:        secret.Spec{Name: "whop", Prefix: "ws_", Issued: true},
	Settings:      []settings.Variable{company},
	RefusalStatus: http.StatusBadRequest,
	Read:          read,
}

var signers = map[string]signature.Scheme{"standard": signature.Standard{}, "timed": TimedScheme, "plain": PlainScheme}

// company names our own company, as an app's webhook also gets the events of
// every other that installs the app.
var company = settings.Variable{
	Name: "PAYHOOK_WHOP_COMPANY", Parameter: "WhopCompany",
	Parse: func(s *settings.Settings, value string) error {
		if value == "" {
			return nil
		}
		const idCharacters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_"
		if id, ok := strings.CutPrefix(value, "biz_"); !ok || id == "" || strings.Trim(id, idCharacters) != "" {
			return errors.New("must be one company's id, which starts with biz_")
		}
		s.Policy.SetSeller("whop", value)
		return nil
	},
}

const (
	deactivated = "membership.deactivated"
	wentValid   = "membership.went_valid"
	wentInvalid = "membership.went_invalid"
)

var decoders = map[string]func(event){
	"membership.activated":                    membership,
	deactivated:                               membership,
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

var listedDecoders = map[string]func(event){
	"membership": membership, "payment": payment, "refund": refund, "dispute": dispute,
}

// NoteQuantity is a sync's note of the stored quantity, which Whop's lists do not show.
// The name is part of the stored format.
const NoteQuantity = "quantity"

type event struct {
	*provider.Event
	// kind is the type in its current spelling.
	kind       string
	object     payload.Node
	customData payload.Node
	// company is the one that the event names, or "".
	company string
	listed  provider.Listed
}

func read(root payload.Node, e *provider.Event) {
	if e.ReadListed(root, func(l provider.Listed) {
		e.At = cmp.Or(l.Object.Get("updated_at").Time(), e.At) // refunds and disputes have none
		e.Created = created(l.Object)
		provider.Dispatch(e, listedDecoders, l.Kind, l.Object, event{
			Event: e, object: l.Object, company: companyOf(l.Object), listed: l,
		})
	}) {
		return
	}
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
	e.At, e.Created = cmp.Or(root.First("created_at", "timestamp").Time(), e.At), created(object)
	// Only v1, which has "type", keeps updated_at in step with its events.
	if root.Get("type").Set() {
		e.At = cmp.Or(object.Get("updated_at").Time(), e.At)
	}
	provider.Dispatch(e, decoders, kind, data, event{
		Event: e, kind: kind, object: object, customData: data.Get("custom_data"),
		company: cmp.Or(companyOf(object), companyOf(root), companyOf(data), companyOf(object.Get("payment"))),
	})
}

// created returns when the object was made or, for a refund or dispute, its payment.
func created(object payload.Node) billing.Time {
	return cmp.Or(object.Get("payment", "created_at").Time(), object.Get("created_at").Time())
}

func companyOf(object payload.Node) string {
	return object.First("company_id", "account_id", "company", "account").Required().ID()
}

// name adds the users that the object and the envelope name, and returns the
// stronger.
func (e event) name(patch billing.Record, object payload.Node, rank billing.Rank) string {
	own := cmp.Or(object.Get("metadata").UserIn(e.UserKeys), object.Get("membership_metadata").UserIn(e.UserKeys))
	custom := e.customData.User()
	patch.Name(billing.SlotUser, rank, own).Name(billing.SlotSessionUser, rank, custom)
	e.User = cmp.Or(own, custom)
	return e.User
}

func (e event) quantity() *int64 {
	return cmp.Or(e.object.Get("quantity").Count(), e.listed.Notes.Get(NoteQuantity).Count())
}

// items returns the plan that a membership or a payment is for, if it names one.
func (e event) items() []billing.Item {
	item := billing.Item{
		Price:   e.object.First("variant_id", "plan_id", "plan", "variant").ID(),
		Product: e.object.First("product_id", "product").ID(),
	}
	if item == (billing.Item{}) {
		return nil
	}
	item.Quantity = e.quantity()
	return []billing.Item{item}
}

// origin takes Whop's user for the customer, and never for the app's user.
func (e event) origin(object payload.Node) billing.Origin {
	return billing.Origin{Customer: object.First("user_id", "user").ID(), Seller: e.company}
}
