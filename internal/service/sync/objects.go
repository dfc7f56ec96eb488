package sync

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
)

// list is one of Stripe's lists, and how its objects are treated.
type list struct {
	name, path string
	// object is the type of its objects, and status the filter on them, if any.
	object, status string
	// admit, if set, reports whether an object is worth comparing. It may add to the object.
	admit func(r *run, ctx context.Context, c *candidate, stored billing.Set) (bool, error)
}

var (
	customers     = list{"customers", "customers", "customer", "", nil}
	subscriptions = list{"subscriptions", "subscriptions", "subscription", "all", (*run).admitSubscription}
	invoices      = list{"invoices", "invoices", "invoice", "paid", (*run).admitInvoice}
	refunds       = list{"refunds", "refunds", "refund", "", nil}
	disputes      = list{"disputes", "disputes", "dispute", "", nil}
	sessions      = list{"Checkout sessions", "checkout/sessions", "checkout.session", "complete", (*run).admitSession}
	intents       = list{"payment intents", "payment_intents", "payment_intent", "", (*run).admitIntent}
	charges       = list{"charges", "charges", "charge", "", (*run).admitCharge}
)

func (r *run) admitSubscription(ctx context.Context, c *candidate, stored billing.Set) (bool, error) {
	if c.moreItems {
		if err := r.readItems(ctx, &c.object); err != nil {
			return false, err
		}
	}
	// The period of a paused subscription rolls on unpaid. Without the event that
	// began the pause, each sync would extend the access.
	record := stored[c.key()]
	was, now := billing.SlotSnapshot.In(record), billing.SlotSnapshot.In(c.write.Patches[0]).Value
	switch {
	case now.Pause != billing.PauseVoid:
	case was.Value.Pause != billing.PauseVoid:
		c.context.PausePeriodEnd, c.context.PausedAfter = seconds(now.PeriodEnd), seconds(was.At)
	case !billing.SlotPause.In(record).Held:
		c.context.PausePeriodEnd = seconds(was.Value.PeriodEnd)
	}
	return true, nil
}

func seconds(t billing.Time) int64 { return t.Std().Unix() }

// readItems gives a subscription all of its items, in place of the first few.
func (r *run) readItems(ctx context.Context, o *object) error {
	items, err := r.Client.all(ctx, "subscription_items", url.Values{"subscription": {o.id}})
	if err != nil {
		return err
	}
	data := make([]json.RawMessage, len(items))
	for i, item := range items {
		data[i] = item.text
	}
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(o.text, &fields); err != nil {
		return err
	}
	if fields["items"], err = json.Marshal(map[string]any{"object": "list", "data": data}); err != nil {
		return err
	}
	o.text, err = json.Marshal(fields)
	return err
}

func (r *run) admitSession(ctx context.Context, c *candidate, stored billing.Set) (admit bool, err error) {
	if c.status != "complete" && c.status != "" {
		return false, nil
	}
	if c.key().Kind != billing.KindSubscription {
		return true, nil
	}
	record := stored[c.key()]
	// Alone, a session would grant access for good. Its subscription is then on a
	// test clock, which lists hide, or is newer than this sync.
	if !billing.SlotSnapshot.In(record).Held {
		return false, nil
	}
	c.context.FirstPayment = !billing.SlotPaid.In(record).Held && (!r.hasInvoices || c.invoice == "")
	if c.unpaid && billing.SlotCheckout.In(record).Value.Status != billing.Failed {
		c.context.Failed, err = r.bounced(ctx, c.object)
	}
	return true, err
}

// bounced reports whether the debit of an unpaid session has failed, rather than
// being under way. The session looks the same either way.
func (r *run) bounced(ctx context.Context, session object) (bool, error) {
	billed, err := r.Client.all(ctx, invoices.path, url.Values{"subscription": {session.subscription}})
	if err != nil && !refused(err, http.StatusNotFound) {
		return false, err
	}
	hasInvoice := func(statuses ...string) bool {
		return slices.ContainsFunc(billed, func(o object) bool {
			return o.subscription == session.subscription && slices.Contains(statuses, o.status)
		})
	}
	switch {
	case hasInvoice("paid"):
		return false, nil
	case hasInvoice("void", "uncollectible"):
		return true, nil
	case session.customer == "":
		return false, nil
	}
	attempts, err := r.Client.all(ctx, intents.path, url.Values{"customer": {session.customer}})
	attempts = slices.DeleteFunc(attempts, func(o object) bool {
		return o.customer != session.customer || o.created < session.created
	})
	underWay := slices.ContainsFunc(attempts, func(o object) bool { return o.status == "processing" })
	return !underWay && slices.ContainsFunc(attempts, object.failed), err
}

// failed reports whether a payment intent's last attempt failed.
func (o object) failed() bool { return o.declined && strings.HasPrefix(o.status, "requires_") }

// admitIntent takes the intents that are purchases, and those of known payments.
func (r *run) admitIntent(_ context.Context, c *candidate, stored billing.Set) (bool, error) {
	c.context.Failed = c.failed()
	record, patch := stored[c.key()], c.write.Patches[0]
	if !record.Described() {
		return patch.BearsOnAccess() && (c.status == "succeeded" || c.status == "processing"), nil
	}
	c.details = r.wrote(record)
	return true, nil
}

// admitCharge takes the charges of known payments. A failed attempt says nothing
// of what was paid or refunded.
func (r *run) admitCharge(_ context.Context, c *candidate, stored billing.Set) (bool, error) {
	record := stored[c.key()]
	c.details = r.wrote(record)
	return record.Described() && (c.status == "succeeded" || c.status == "paid"), nil
}

// wrote reports whether this run has written to a record.
func (r *run) wrote(record billing.Record) bool {
	return record.WrittenAt >= r.started && strings.HasPrefix(record.EventID, stripe.SyncIDPrefix)
}
