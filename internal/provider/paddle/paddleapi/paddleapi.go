// Package paddleapi reads Paddle Billing's lists for a sync.
package paddleapi

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/paddle"
	"github.com/payhook-dev/payhook/internal/provider/payload"
	"github.com/payhook-dev/payhook/internal/provider/remote"
)

// API is Paddle's.
var API = remote.API{
	Provider: paddle.Provider, Title: "Paddle", Open: open,
	Key: secret.Spec{Name: "paddle-api", Issued: true, Check: checkKey},
	Help: "Make an API key with the permissions customer.read, subscription.read, transaction.read, " +
		"adjustment.read and notification.read. A sandbox key reads the sandbox.",
}

func checkKey(member string) error {
	const instead = "; use an API key, which starts with pdl_live_apikey_ or pdl_sdbx_apikey_"
	switch {
	case strings.HasPrefix(member, "pdl_ntfset_"):
		return errors.New("it is a notification destination's secret key" + instead)
	case strings.HasPrefix(member, "live_"), strings.HasPrefix(member, "test_"):
		return errors.New("it is a client-side token" + instead)
	}
	return nil
}

// routes has each list's largest page, and what a key needs for it.
var routes = map[string]struct{ perPage, permission string }{
	"customers": {"200", "customer.read"}, "subscriptions": {"200", "subscription.read"},
	"adjustments": {"50", "adjustment.read"}, "transactions": {"30", "transaction.read"},
	"events": {"200", "notification.read"},
}

// reversible is the types of event that a later change can undo.
const reversible = "subscription.updated,subscription.past_due,subscription.paused,subscription.resumed," +
	"subscription.activated,subscription.trialing,customer.updated"

// unsubscribed is the types that payhook can read, but that a destination need not send.
// Paddle lists them all the same, and each would look like a lost webhook.
var unsubscribed = []string{"transaction.created", "transaction.ready", "transaction.revised", "customer.imported"}

type account struct {
	remote.Session
	host string
}

func open(s remote.Session) (remote.Account, error) {
	var live *bool
	if strings.HasPrefix(s.Key, "pdl_live_") || strings.HasPrefix(s.Key, "pdl_sdbx_") { // older keys have no prefix
		live = new(strings.HasPrefix(s.Key, "pdl_live_"))
	}
	a := account{Session: s}
	a.host, live = s.Environment("api.paddle.com", live)

	customers := a.objects("customer", url.Values{"status": {"active,archived"}})
	customers.Contacts = true
	// The oldest come first, so that no renewal passes for the first payment on the way.
	// A draft or ready transaction is a checkout that nobody has finished.
	transactions := a.objects("transaction", url.Values{
		"order_by": {"id[ASC]"}, "status": {"billed,paid,completed,past_due,canceled"},
	})
	transactions.Admit = func(_ context.Context, c *remote.Candidate) (bool, error) {
		s.GuardFirstPayment(c, !strings.HasPrefix(c.Field("origin"), "subscription_"))
		return true, nil
	}

	pending := a.list("events", url.Values{"event_type": {reversible}})
	pending.Optional = []int{http.StatusForbidden, http.StatusNotFound}
	pending.Without = "a late event can still outdate a record that looked right"
	return remote.Account{
		Live: live, Scope: a.host,
		Lists: []remote.List{customers, a.objects("subscription", nil), a.objects("adjustment", nil), transactions},
		Feeds: []remote.List{a.events()}, Pending: &pending,
	}, nil
}

var format = remote.Format{
	Items: "data",
	Describe: func(item payload.Node, o *remote.Object) {
		o.ID, o.Created = item.First("id", "event_id").ID(), item.First("created_at", "occurred_at").Time()
		o.About = item.Get("data", "id").ID()
		if item.Get("management_urls").Exists() {
			o.Text = without(o.Text, "management_urls") // they let anybody cancel, and no webhook has them
		}
	},
	// "next" is there even on the last page, and is an address that the key must not follow.
	Next: func(page payload.Node, last string) (string, bool) {
		return last, page.Get("meta", "pagination", "has_more").True()
	},
}

func without(object []byte, field string) []byte {
	var fields map[string]json.RawMessage
	_ = json.Unmarshal(object, &fields) // it has been parsed
	delete(fields, field)
	object, _ = json.Marshal(fields)
	return object
}

// list has the newest first unless filter says otherwise, as only transactions can be asked for by time.
func (a account) list(path string, filter url.Values) remote.List {
	read := func(ctx context.Context, q remote.Query) (remote.Page, error) {
		query := url.Values{"per_page": {routes[path].perPage}, "order_by": {"id[DESC]"}}
		maps.Copy(query, filter)
		if q.Since > 0 && path == "transactions" {
			query.Set("updated_at[GTE]", q.Since.Std().Format(time.RFC3339))
		}
		if q.Cursor != "" {
			query.Set("after", q.Cursor)
		}
		return a.Client.Page(ctx, remote.Request{
			URL: "https://" + a.host + "/" + path + "?" + query.Encode(), Header: http.Header{"Paddle-Version": {"1"}},
			Permission: routes[path].permission, Gap: time.Minute / 240,
		}, q.Cursor, format)
	}
	return remote.List{Name: path, Read: read, NewestFirst: !filter.Has("order_by")}
}

// objects is dated by the read, as an object's updated_at can run weeks ahead.
func (a account) objects(kind string, filter url.Values) remote.List {
	l := a.list(kind+"s", filter)
	l.Wrap = remote.WrapAs(kind)
	return l
}

func (a account) events() remote.List {
	all := a.list("events", nil)
	feed := all
	feed.Keeps = 90 * 24 * time.Hour
	feed.Read = func(ctx context.Context, q remote.Query) (remote.Page, error) {
		p, err := all.Read(ctx, q)
		p.Objects = slices.DeleteFunc(p.Objects, func(o remote.Object) bool {
			// An older one stays, as it is what ends the list.
			return o.Created >= q.Since && slices.Contains(unsubscribed, o.Field("event_type"))
		})
		return p, err
	}
	return feed
}
