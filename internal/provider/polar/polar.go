// Package polar decodes Polar's events.
package polar

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// Provider is Polar.
var Provider = provider.Provider{
	Name:          "polar",
	Scheme:        scheme{},
	Signers:       map[string]signature.Scheme{"standard": scheme{}, "literal": signature.Standard{}},
	Secret:        secret.Spec{Name: "polar", Prefix: secretPrefix, Issued: true, Check: checkSecret},
	RefusalStatus: http.StatusBadRequest,
	Read:          read,
	Examine:       examine,
}

func checkSecret(member string) error {
	if strings.HasPrefix(member, "polar_oat_") || strings.HasPrefix(member, "polar_pat_") {
		return errors.New("it is an access token; use the webhook endpoint's secret")
	}
	return nil
}

func examine(x provider.Examined) []provider.Advice {
	const remedy = "Polar disables an endpoint after ten failed events in a row, and makes no events for it " +
		"meanwhile: enable it, and run `payhook sync polar`"
	return append(x.UnmappedPurchase(), x.MissedRenewal(remedy)...)
}

// decoder returns the decoder for a type of event, or nil.
func decoder(eventType string) func(event) {
	switch eventType {
	case "subscription.created", "subscription.updated", "subscription.active", "subscription.canceled",
		"subscription.uncanceled", "subscription.revoked", "subscription.past_due", "subscription.paused",
		"subscription.resumed", "subscription.cycled", "subscription.migrated":
		return subscription
	case "order.created", "order.updated", "order.paid", "order.refunded":
		return order
	case "refund.created", "refund.updated":
		return refund
	case "customer.created", "customer.updated":
		return customer
	case "benefit_grant.created", benefitRevoked:
		return benefit
	}
	return nil
}

var listedDecoders = map[string]func(event){
	"subscription": subscription, "order": order, "refund": refund, "dispute": dispute, "customer": customer,
}

// What a sync may note of an object. The names are part of the stored format.
const (
	// NoteAt dates it, where its own time falls just before a stored event's that it follows.
	NoteAt = "at"
	// NoteBenefit is the id of a benefit grant that an order still has.
	NoteBenefit = "benefit_grant"
	// NoteBenefitAt is when that grant last changed.
	NoteBenefitAt = "benefit_grant_at"
)

type event struct {
	*provider.Event
	object payload.Node
	listed provider.Listed
}

func read(root payload.Node, e *provider.Event) {
	if e.ReadListed(root, func(l provider.Listed) {
		// Lists come from a replica, so what a read shows may be older than an event before it.
		e.Created = l.Object.Get("created_at").Time()
		e.At = cmp.Or(l.Notes.Get(NoteAt).Time(), l.Object.Get("modified_at").Time(), e.Created, e.At)
		provider.Dispatch(e, listedDecoders, l.Kind, l.Object, event{e, l.Object, l})
	}) {
		return
	}
	e.Identify(payload.Node{}, root.Get("type")) // the id is in the signed headers
	data := root.Get("data")
	e.Created = data.Get("created_at").Time()
	e.At = cmp.Or(root.Get("timestamp").Time(), data.Get("modified_at").Time(), e.Created, e.At)
	provider.Run(e, decoder(e.Type), data, event{Event: e, object: data})
}

// userOf returns the user that a customer names.
func (e event) userOf(customer payload.Node) string {
	return cmp.Or(customer.Get("external_id").User(), customer.Get("metadata").UserIn(e.UserKeys))
}

// name adds the users that the object and its customer name, and returns the
// stronger. The object's user_id is Polar's own, and never the app's.
func (e event) name(patch billing.Record, rank billing.Rank) string {
	own, customers := e.object.Get("metadata").UserIn(e.UserKeys), e.userOf(e.object.Get("customer"))
	patch.Name(billing.SlotUser, rank, own).Name(billing.SlotSessionUser, rank, customers)
	e.User = cmp.Or(own, customers)
	return e.User
}

func (e event) origin() billing.Origin {
	return billing.Origin{Customer: e.object.First("customer_id", "customer").ID()}
}

func (e event) email() string { return e.object.Get("customer", "email").Text() }

func (e event) quantity() *int64 { return e.object.First("seats", "units").Count() }

// items returns one item for each of the prices. Only the first names the product,
// which was bought once however many prices it has.
func (e event) items(prices []string) (items []billing.Item) {
	for _, price := range prices {
		if price != "" && !slices.ContainsFunc(items, func(item billing.Item) bool { return item.Price == price }) {
			items = append(items, billing.Item{Price: price, Quantity: e.quantity()})
		}
	}
	product := e.object.First("product_id", "product").ID()
	switch {
	case len(items) > 0:
		items[0].Product = product
	case product != "":
		items = []billing.Item{{Product: product, Quantity: e.quantity()}}
	}
	return items
}

func customer(e event) {
	e.Customer(e.object.Get("id").RequiredID("customer"), e.userOf(e.object), e.object.Get("email").Text())
}
