// Package lemonsqueezyapi reads Lemon Squeezy's lists for a sync.
package lemonsqueezyapi

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/lemonsqueezy"
	"github.com/payhook-dev/payhook/internal/provider/payload"
	"github.com/payhook-dev/payhook/internal/provider/remote"
)

// API is Lemon Squeezy's.
var API = remote.API{
	Provider: lemonsqueezy.Provider, Title: "Lemon Squeezy", Open: open,
	Key: secret.Spec{Name: "lemonsqueezy-api", Issued: true},
	Help: "Make an API key in the mode that you sell in. It has full access to all your stores: set " +
		lemonsqueezy.Store.Name + " to read only one. The API never shows the user, so a payer that payhook " +
		"has not heard of is reported with their email, for you to link.",
}

const mediaType = "application/vnd.api+json"

type account struct {
	remote.Session
	// store is the one that is asked for, or "". firstSeen is that of the first object.
	store, firstSeen string
	warned           bool
}

func open(s remote.Session) (remote.Account, error) {
	a := &account{Session: s, store: settings.Kept[string](s.Settings, lemonsqueezy.Store.Name)}
	// With the newest first, every renewal would in turn look like the first payment.
	invoices := a.list("subscription-invoices", "invoice")
	invoices.Reverse = true
	// Only its subscription tells that an order began one.
	return remote.Account{
		Scope: a.store,
		Lists: []remote.List{a.list("subscriptions", "subscription"), a.list("orders", "order"), invoices},
	}, nil
}

func (a *account) list(path, kind string) remote.List {
	read := func(ctx context.Context, q remote.Query) (remote.Page, error) {
		number := remote.PageNumber(q.Cursor)
		query := url.Values{"page[number]": {strconv.Itoa(number)}, "page[size]": {"100"}}
		if a.store != "" {
			query.Set("filter[store_id]", a.store)
		}
		return a.Client.Page(ctx, remote.Request{
			URL:    "https://api.lemonsqueezy.com/v1/" + path + "?" + query.Encode(),
			Header: http.Header{"Accept": {mediaType}, "Content-Type": {mediaType}}, Gap: time.Minute / 300,
		}, q.Cursor, remote.Format{
			Items: "data", Describe: describe,
			Next: func(page payload.Node, last string) (string, bool) {
				lastPage := provider.OrZero(page.Get("meta", "page", "lastPage").Count())
				more := int64(number) < lastPage || page.Get("links", "next").Set()
				return strconv.Itoa(number + 1), more && last != ""
			},
		})
	}
	return remote.List{Name: kind + "s", Read: read, NewestFirst: true, Wrap: remote.WrapAs(kind), Admit: a.admit}
}

func describe(item payload.Node, o *remote.Object) {
	o.Created = item.Get("attributes", "created_at").Time()
	if test := item.Get("attributes", "test_mode").Bool(); test != nil {
		o.Livemode = new(!*test)
	}
	o.Text = lemonsqueezy.Provider.Redact(o.Text) // its links open the customer's billing portal
}

func (a *account) admit(_ context.Context, c *remote.Candidate) (bool, error) {
	a.checkStore(c.Field("attributes", "store_id"))
	record := c.Record()
	var metadata billing.Metadata
	switch c.Patches[0].Key.Kind {
	case billing.KindSubscription:
		metadata, c.Needed = billing.SlotSnapshot.In(record).Value.Metadata, c.Ahead() > 0
		order := c.Stored[c.Patches[len(c.Patches)-1].Key]
		if user := billing.SlotUser.In(order).Value.User; user != "" && record.OwnUser().ID == "" {
			c.Note(lemonsqueezy.NoteUser, user)
		}
	case billing.KindPayment:
		metadata = billing.SlotPayment.In(record).Value.Metadata
	default:
		metadata = billing.SlotInvoice.In(record).Value.Metadata
		a.GuardFirstPayment(c, c.Field("attributes", "billing_reason") == "initial")
	}
	if len(metadata) > 0 {
		c.Note(lemonsqueezy.NoteMetadata, metadata)
	}
	return !c.HidesFailure(), nil
}

func (a *account) checkStore(store string) {
	if a.firstSeen = cmp.Or(a.firstSeen, store); store != "" && store != a.firstSeen && !a.warned {
		a.warned = true
		a.Warn("the key reads several stores, such as " + a.firstSeen + " and " + store + ": set " +
			lemonsqueezy.Store.Name + " to read only one")
	}
}
