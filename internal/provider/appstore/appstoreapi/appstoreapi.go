// Package appstoreapi reads the App Store's history of notifications for a sync.
package appstoreapi

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/appstore"
	"github.com/payhook-dev/payhook/internal/provider/payload"
	"github.com/payhook-dev/payhook/internal/provider/remote"
)

// API is the App Store Server API.
var API = remote.API{
	Provider: appstore.Provider, Title: "Apple", Open: open,
	Key: secret.Spec{Name: "appstore-api", Issued: true, Document: true, Check: func(member string) error {
		_, err := parseKey(member)
		return err
	}},
	Help: `It is an In-App Purchase key, as {"key_id":"…","issuer_id":"…","key":"the text of the .p8 file"}.`,
}

// environment is one of Apple's two servers. Its figures are a little inside Apple's
// limits, so that a pass may take a day.
type environment struct {
	name, host string
	keeps, gap time.Duration
}

const day = 24 * time.Hour

var (
	production = environment{"production", "api.storekit.apple.com", 179 * day, time.Second / 40}
	sandbox    = environment{"sandbox", "api.storekit-sandbox.apple.com", 29 * day, time.Second / 4}
)

type account struct {
	remote.Session
	key key
}

func open(s remote.Session) (remote.Account, error) {
	apps, err := appstore.AppsIn(s.Settings)
	if err != nil {
		return remote.Account{}, err
	}
	a := account{Session: s}
	if a.key, err = parseKey(s.Key); err != nil {
		return remote.Account{}, fmt.Errorf("the App Store's key is unusable: %w", err)
	}
	if a.Verifier == nil {
		if a.Verifier, err = appstore.VerifierFor(s.Settings); err != nil {
			return remote.Account{}, err
		}
	}
	bundles := slices.Sorted(maps.Keys(apps))
	var feeds []remote.List
	for _, bundle := range bundles {
		if s.Settings.Rules.Mode != billing.ModeTest {
			// A wrong key is not missed, since the sandbox refuses it too.
			live := a.history(bundle, production)
			live.Optional = []int{http.StatusUnauthorized}
			live.Without = "production was not read, which Apple allows only once the app is released"
			feeds = append(feeds, live)
		}
		feeds = append(feeds, a.history(bundle, sandbox))
	}
	return remote.Account{Scope: strings.Join(bundles, ","), Feeds: feeds}, nil
}

// history lists all notifications, not only those that failed: Apple counts one as
// delivered even if it went to an earlier server.
func (a account) history(bundle string, env environment) remote.List {
	read := func(ctx context.Context, q remote.Query) (remote.Page, error) {
		end := cmp.Or(q.Until, a.Started)
		start := max(q.Since, billing.TimeOf(end.Std().Add(-env.keeps)))
		token, err := a.key.token(bundle, a.Client.Now())
		if err != nil || start >= end {
			return remote.Page{}, err
		}
		address := "https://" + env.host + "/inApps/v1/notifications/history"
		if q.Cursor != "" {
			address += "?paginationToken=" + url.QueryEscape(q.Cursor)
		}
		return a.Client.Page(ctx, remote.Request{
			URL: address, Token: token, Gap: env.gap, Header: http.Header{"Content-Type": {"application/json"}},
			Body: fmt.Appendf(nil, `{"startDate":%d,"endDate":%d}`, start.Std().UnixMilli(), end.Std().UnixMilli()+1),
		}, q.Cursor, remote.Format{
			Items:    "notificationHistory",
			Describe: func(item payload.Node, o *remote.Object) { a.describe(ctx, item.Get("signedPayload"), o) },
			Next: func(page payload.Node, _ string) (string, bool) {
				return page.Get("paginationToken").Token(), page.Get("hasMore").True()
			},
		})
	}
	return remote.List{Name: env.name + " notifications of " + bundle, Read: read, Keeps: env.keeps}
}

// describe makes an item the webhook that it was, and verifies it as that would have been.
func (a account) describe(ctx context.Context, token payload.Node, o *remote.Object) {
	n := token.Quiet().Signed()
	o.Text, o.Created = appstore.NotificationBody(token.Token()), n.Get("signedDate").Time()
	o.ID = cmp.Or(n.Get("notificationUUID").ID(), o.EventID(0))
	if err := a.Verifier.Verify(ctx, nil, o.Text, a.Client.Now()); err != nil {
		o.Fault = err.Error()
	}
}
