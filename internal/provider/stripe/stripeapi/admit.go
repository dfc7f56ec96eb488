package stripeapi

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
	"github.com/payhook-dev/payhook/internal/provider/remote"
)

// fields is what a sync itself goes by. The decoders read the rest.
type fields struct {
	status, customer, subscription, invoice string
	// unpaid is for a session, failed for an intent and moreItems for a subscription.
	unpaid, failed, moreItems bool
	// first is for a subscription's first invoice, and takenBack for a charge that is refunded or disputed.
	first, takenBack bool
}

func fieldsOf(o remote.Object) (f fields) {
	_ = payload.Read(o.Text, func(root payload.Node) { // its page has been parsed
		f.status, f.customer, f.invoice = root.Get("status").Text(), root.Get("customer").ID(), root.Get("invoice").ID()
		f.subscription = cmp.Or(
			root.Get("subscription").ID(), root.Get("parent", "subscription_details", "subscription").ID())
		f.unpaid, f.moreItems = root.Get("payment_status").Text() == "unpaid", root.Get("items", "has_more").True()
		f.failed = root.Get("last_payment_error").Set() && strings.HasPrefix(f.status, "requires_")
		f.first = root.Get("billing_reason").Text() == "subscription_create"
		f.takenBack = provider.OrZero(root.Get("amount_refunded").Minor()) > 0 ||
			root.Get("refunded").True() || root.Get("disputed").True()
		f.takenBack = f.takenBack && !root.Get("captured").False()
	})
	return f
}

func (a *account) admitSubscription(ctx context.Context, c *remote.Candidate) (bool, error) {
	if a.Since != 0 {
		a.recent[c.ID] = true
	}
	// The period of a paused subscription rolls on unpaid. Without the event that
	// began the pause, each sync would extend the access.
	was, now := billing.SlotSnapshot.In(c.Record()), billing.SlotSnapshot.In(c.Patches[0]).Value
	switch {
	case now.Pause != billing.PauseVoid:
	case was.Value.Pause != billing.PauseVoid:
		c.Note("pause_period_end", seconds(now.PeriodEnd))
		c.Note("paused_after", seconds(was.At))
	case !billing.SlotPause.In(c.Record()).Held:
		c.Note("pause_period_end", seconds(was.Value.PeriodEnd))
	}
	if !fieldsOf(c.Object).moreItems {
		return true, nil
	}
	return true, a.readItems(ctx, &c.Object)
}

// readItems gives a subscription all of its items, in place of the first few.
func (a *account) readItems(ctx context.Context, o *remote.Object) error {
	items, err := a.list("subscription_items", url.Values{"subscription": {o.ID}}).All(ctx)
	data := make([]json.RawMessage, len(items))
	for i, item := range items {
		data[i] = item.Text
	}
	var whole map[string]json.RawMessage
	if err = cmp.Or(err, json.Unmarshal(o.Text, &whole)); err != nil {
		return err
	}
	whole["items"], _ = json.Marshal(map[string]any{"object": "list", "data": data}) // all of it has been parsed
	o.Text, err = json.Marshal(whole)
	return err
}

// admitInvoice takes the invoices of known subscriptions, those that are stored, and
// those that give a refunded or disputed payment its user.
func (a *account) admitInvoice(_ context.Context, c *remote.Candidate) (bool, error) {
	f := fieldsOf(c.Object)
	if a.Since != 0 && !f.first && !a.recent[f.subscription] {
		c.Note("renewal", true)
	}
	if a.hasInvoices = true; c.Record().Described() || a.takenBack[c.ID] {
		return f.status == "paid", nil
	}
	// A new invoice is worth storing only for what it tells of its subscription.
	c.Compared = slices.DeleteFunc(slices.Clone(c.Patches), func(patch billing.Record) bool {
		return patch.Key.Kind != billing.KindSubscription
	})
	return len(c.Compared) > 0 && c.Stored[c.Compared[0].Key].Described(), nil
}

func (a *account) admitSession(ctx context.Context, c *remote.Candidate) (bool, error) {
	f, record := fieldsOf(c.Object), c.Record()
	subscribes := record.Key.Kind == billing.KindSubscription
	// Alone, a session would grant access for good. Its subscription is then on a
	// test clock, which lists hide, or is newer than this sync.
	if f.status != "complete" && f.status != "" || subscribes && !billing.SlotSnapshot.In(record).Held {
		return false, nil
	}
	tie := c.Patches[len(c.Patches)-1]
	if was := billing.SlotUser.In(c.Stored[tie.Key]).Value.User; tie.Key.Kind == billing.KindCustomer && was != "" {
		after, _ := c.Stored[tie.Key].Apply(tie)
		a.tieMoved = a.tieMoved || was != billing.SlotUser.In(after).Value.User
	}
	a.chargesDue = a.chargesDue || record.Key.Kind == billing.KindPayment && !record.Described()
	if subscribes && !billing.SlotPaid.In(record).Held && (!a.hasInvoices || f.invoice == "") {
		c.Note("first_payment", true)
	}
	if !subscribes || !f.unpaid || billing.SlotCheckout.In(record).Value.Status == billing.Failed {
		return true, nil
	}
	bounced, err := a.bounced(ctx, f, c.Created)
	if bounced {
		c.Note("failed", true)
	}
	return true, err
}

// bounced reports whether the debit of an unpaid session has failed, rather than
// being under way. The session looks the same either way.
func (a *account) bounced(ctx context.Context, session fields, created billing.Time) (bool, error) {
	invoices, err := a.list("invoices", url.Values{"subscription": {session.subscription}}).All(ctx)
	if err != nil && !remote.Refused(err, http.StatusNotFound) {
		return false, err
	}
	billed := map[string]bool{}
	for _, invoice := range invoices {
		if f := fieldsOf(invoice); f.subscription == session.subscription {
			billed[f.status] = true
		}
	}
	if closed := billed["void"] || billed["uncollectible"]; closed || billed["paid"] || session.customer == "" {
		return closed && !billed["paid"], nil
	}
	attempts, err := a.list("payment_intents", url.Values{"customer": {session.customer}}).All(ctx)
	var failed, underWay bool
	for _, attempt := range attempts {
		if f := fieldsOf(attempt); f.customer == session.customer && attempt.Created >= created {
			failed, underWay = failed || f.failed, underWay || f.status == "processing"
		}
	}
	return failed && !underWay, err
}
