// Package paddle decodes Paddle Billing's events.
package paddle

import (
	"cmp"
	"errors"
	"net/http"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// Provider is Paddle Billing.
var Provider = provider.Provider{
	Name: "paddle",
	Scheme: signature.Stamped{
		Header: "Paddle-Signature", TimeField: "ts", MACField: "h1", Separator: ";", Joiner: ":",
	},
	Secret:        secret.Spec{Name: "paddle", Prefix: "pdl_ntfset_", Issued: true, Check: checkSecret},
	RefusalStatus: http.StatusBadRequest,
	Read:          read,
	Examine:       examine,
}

func checkSecret(member string) error {
	const instead = "; use the notification destination's secret key, which starts with pdl_ntfset_"
	switch {
	case strings.HasPrefix(member, "pdl_live_apikey_"), strings.HasPrefix(member, "pdl_sdbx_apikey_"):
		return errors.New("it is an API key" + instead)
	case strings.HasPrefix(member, "ntfset_"):
		return errors.New("it is the destination's id" + instead)
	}
	return nil
}

func examine(x provider.Examined) []provider.Advice {
	const remedy = "run `payhook sync paddle`, and check that the notification destination is active and has " +
		"the subscription events"
	return append(x.UnmappedPurchase(), x.MissedRenewal(remedy)...)
}

const (
	subscriptionCreated = "subscription.created"
	paymentFailed       = "transaction.payment_failed"
)

// decoder returns the decoder for a type of event, or nil.
func decoder(eventType string) func(event) {
	switch eventType {
	case subscriptionCreated, "subscription.activated", "subscription.trialing", "subscription.updated",
		"subscription.past_due", "subscription.paused", "subscription.resumed", "subscription.canceled",
		"subscription.imported":
		return subscription
	case "transaction.created", "transaction.ready", "transaction.billed", "transaction.paid",
		"transaction.completed", paymentFailed, "transaction.past_due", "transaction.canceled",
		"transaction.updated", "transaction.revised":
		return transaction
	case "adjustment.created", "adjustment.updated":
		return adjustment
	case "customer.created", "customer.updated", "customer.imported":
		return customer
	}
	return nil
}

var listedDecoders = map[string]func(event){
	"subscription": subscription, "transaction": transaction, "adjustment": adjustment, "customer": customer,
}

type event struct {
	*provider.Event
	object payload.Node
	listed provider.Listed
}

func read(root payload.Node, e *provider.Event) {
	if e.ReadListed(root, func(l provider.Listed) {
		e.Created = l.Object.Get("created_at").Time()
		provider.Dispatch(e, listedDecoders, l.Kind, l.Object, event{e, l.Object, l})
	}) {
		return
	}
	e.Identify(root.Get("event_id"), root.Get("event_type"))
	// An object's own updated_at can lie weeks ahead of its event.
	e.At = cmp.Or(root.Get("occurred_at").Time(), e.At)
	data := root.Get("data")
	e.Created = data.Get("created_at").Time()
	provider.Run(e, decoder(e.Type), data, event{Event: e, object: data})
}

// user returns the user in the object's custom_data.
func (e event) user() string {
	e.User = e.object.Get("custom_data").UserIn(e.UserKeys)
	return e.User
}

func (e event) origin() billing.Origin {
	return billing.Origin{Customer: e.object.Get("customer_id").ID()}
}

func customer(e event) {
	e.Customer(e.object.Get("id").RequiredID("customer"), e.user(), e.object.Get("email").Text())
}

func item(line payload.Node) billing.Item {
	return billing.Item{
		Price:    line.First("price", "price_id").ID(),
		Product:  cmp.Or(line.Get("price", "product_id").ID(), line.Get("product").ID()),
		Quantity: line.Get("quantity").Count(),
	}
}

// oneTime reports whether a line is known not to recur. A price that does not
// show its billing cycle is not, or it could grant access for ever.
func oneTime(line payload.Node) bool {
	cycle := line.Get("price", "billing_cycle")
	return cycle.Exists() && !cycle.Set()
}
