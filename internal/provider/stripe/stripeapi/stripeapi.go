// Package stripeapi reads Stripe's lists for a sync.
package stripeapi

import (
	"context"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/payload"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
)

// API is Stripe's.
var API = remote.API{
	Provider: stripe.Provider, Title: "Stripe", Key: stripe.APIKey, Open: open,
	Help: "A read-only restricted key is enough.",
}

// permissions names what a restricted key needs for each list.
var permissions = map[string]string{
	"customers": "Customers", "subscriptions": "Subscriptions", "subscription_items": "Subscriptions",
	"invoices": "Invoices", "invoice_payments": "Invoices",
	"checkout/sessions": "Checkout Sessions", "payment_intents": "PaymentIntents",
	"charges": "Charges and Refunds", "refunds": "Charges and Refunds", "disputes": "Disputes", "events": "Events",
}

// reversible is the types of event that a later change can undo.
var reversible = []string{
	"customer.subscription.updated", "customer.subscription.paused", "customer.subscription.resumed",
	"customer.subscription.pending_update_applied", "customer.updated",
	"charge.dispute.created", "charge.dispute.updated", "charge.dispute.closed",
}

// account is what one run has learnt.
type account struct {
	remote.Session
	// hasInvoices is whether Stripe listed any.
	hasInvoices bool
	// tieMoved is whether a session took a customer from one user to another.
	tieMoved bool
	// recent holds the subscriptions whose invoices are all listed, where not all are.
	recent map[string]bool
	// chargesAt is when the first charge was read.
	chargesAt billing.Time
	// chargesDue is whether a payment became known after the charges were read.
	chargesDue bool
	// joinsDue is whether a payment that was taken back lacks its invoice, and
	// takenBack holds the invoices of such payments.
	joinsDue  bool
	takenBack map[string]bool
}

func open(s remote.Session) (remote.Account, error) {
	a := &account{Session: s, recent: map[string]bool{}, takenBack: map[string]bool{}}
	status := func(value string) url.Values { return url.Values{"status": {value}} }

	// Stripe lists the newest first, when every renewal would in turn look like the first payment.
	invoices := a.objects("invoices", "invoice", status("paid"), a.admitInvoice)
	invoices.Reverse = true
	invoices.Optional = []int{http.StatusNotFound}
	invoices.Without = "first payments are dated by their Checkout sessions"
	sessions := a.objects("checkout/sessions", "checkout.session", status("complete"), a.admitSession)
	sessions.Name = "Checkout sessions"
	// A session can displace the user in a customer's metadata, which was not stored as it looked right.
	customers := a.objects("customers", "customer", nil, nil)
	charges := a.objects("charges", "charge", nil, a.admitCharge)
	again := func(l remote.List, due *bool) remote.List {
		l.Name, l.When = l.Name+", again", func() bool { return *due }
		return l
	}
	// Since 2025-03-31, nothing else joins a payment to its invoice.
	joins := a.objects("invoice_payments", "invoice_payment", status("paid"), a.admitInvoicePayment)
	joins.When = func() bool { return a.joinsDue }
	joins.Optional = []int{http.StatusBadRequest, http.StatusForbidden, http.StatusNotFound}
	joins.Without = "refunded renewals are stored without their invoices"
	events := a.list("events", nil)
	events.Keeps = 30 * 24 * time.Hour
	pending := a.list("events", url.Values{"types[]": reversible})
	pending.Optional = []int{http.StatusForbidden, http.StatusNotFound}
	pending.Without = "a late event can still outdate a record that looked right"

	var live *bool
	if mode := strings.Split(s.Key+"_", "_")[1]; mode == "live" || mode == "test" {
		live = new(mode == "live")
	}
	return remote.Account{
		Live: live,
		// A cancellation, refund or dispute is stored before the session that would
		// otherwise grant access on the way. The charge comes first of all: it alone has
		// both the amount and all that is being refunded, pending or not.
		Lists: []remote.List{
			customers, a.objects("subscriptions", "subscription", status("all"), a.admitSubscription), charges,
			a.objects("refunds", "refund", nil, a.admitRefund), a.objects("disputes", "dispute", nil, a.admitDispute),
			joins, invoices, sessions, again(customers, &a.tieMoved),
			a.objects("payment_intents", "payment_intent", nil, a.admitIntent), again(charges, &a.chargesDue),
		},
		Feeds: []remote.List{events}, Pending: &pending, Customers: &customers,
	}, nil
}

var format = remote.Format{
	Items: "data",
	Describe: func(item payload.Node, o *remote.Object) {
		o.Created, o.Livemode = item.Get("created").Time(), item.Get("livemode").Bool()
		o.About = item.Get("data", "object", "id").ID()
	},
	Next: func(page payload.Node, last string) (string, bool) { return last, page.Get("has_more").True() },
}

func (a *account) list(path string, filter url.Values) remote.List {
	read := func(ctx context.Context, q remote.Query) (remote.Page, error) {
		query := url.Values{"limit": {"100"}}
		maps.Copy(query, filter)
		if q.Since > 0 {
			query.Set("created[gte]", strconv.FormatInt(seconds(q.Since), 10))
		}
		if q.Cursor != "" {
			query.Set("starting_after", q.Cursor)
		}
		return a.Client.Page(ctx, remote.Request{
			URL: "https://api.stripe.com/v1/" + path + "?" + query.Encode(), Permission: permissions[path],
			Gap:         time.Second / 20, // Stripe allows 25 a second on one endpoint, and in a sandbox
			RetryHeader: "Stripe-Should-Retry",
		}, q.Cursor, format)
	}
	return remote.List{Name: strings.ReplaceAll(path, "_", " "), Read: read}
}

// objects is a list of one kind of object. None has a time of change, so each is dated by its read.
func (a *account) objects(
	path, kind string, filter url.Values, admit func(context.Context, *remote.Candidate) (bool, error),
) remote.List {
	l := a.list(path, filter)
	l.Admit, l.Wrap = admit, func(o remote.Object) []byte {
		return stripe.Wrapper{
			IDPrefix: stripe.SyncIDPrefix, Type: stripe.SyncTypePrefix + kind,
			At: o.ReadAt, Livemode: o.Livemode, Context: o.Context,
		}.Wrap(o.Text)
	}
	return l
}

func seconds(t billing.Time) int64 { return t.Std().Unix() }
