// Package whopapi reads Whop's lists for a sync.
//
// It reads no webhook deliveries, as their permission is not read-only.
package whopapi

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/payload"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/provider/whop"
)

// API is Whop's.
var API = remote.API{
	Provider: whop.Provider, Title: "Whop", Open: open,
	Key: secret.Spec{Name: "whop-api", Issued: true, Check: checkKey},
	Help: "Set PAYHOOK_WHOP_COMPANY, and make an API key of that company with the permissions " +
		permissions["payments"] + ", payment:dispute:read and company:basic:read. The sandbox is read where " +
		"PAYHOOK_MODE is test, or with --api-base https://sandbox-api.whop.com.",
}

func checkKey(member string) error {
	if strings.HasPrefix(member, "ws_") {
		return errors.New("it is a webhook's secret; use an API key, which starts with apik_")
	}
	return nil
}

// version is pinned, as later ones rename the lists' parameters.
const version = "2026-07-20"

var permissions = map[string]string{
	"memberships": "member:basic:read, member:email:read",
	"refunds":     "payment:basic:read",
	"disputes": "payment:dispute:read, payment:basic:read, plan:basic:read, access_pass:basic:read, " +
		"company:basic:read",
	"payments": "member:basic:read, member:email:read, member:phone:read, payment:basic:read, plan:basic:read, " +
		"access_pass:basic:read, promo_code:basic:read",
}

const companyAdvice = "check that PAYHOOK_WHOP_COMPANY is the biz_… id of the key's company"

type account struct {
	remote.Session
	host, company string
}

func open(s remote.Session) (remote.Account, error) {
	host, live := s.Environment("api.whop.com", nil)
	a := account{s, host, s.Settings.Policy.Sellers[whop.Provider.Name]}
	memberships := a.list("membership", url.Values{"order": {"created_at"}})
	payments := a.list("payment", url.Values{"order": {"created_at"}, "include_free": {"true"}})
	memberships.Admit, payments.Admit = admitMembership, a.admitPayment
	return remote.Account{
		Live: live, Scope: host + " " + a.company,
		// Until its payment is known, a membership would give a pass or pack that was refunded.
		Lists: []remote.List{a.list("refund", nil), a.list("dispute", nil), payments, memberships},
	}, nil
}

var format = remote.Format{
	Items:    "data",
	Describe: func(item payload.Node, o *remote.Object) { o.Created = item.Get("created_at").Time() },
	Next: func(page payload.Node, _ string) (string, bool) {
		cursor := page.Get("page_info", "end_cursor").Text()
		return cursor, cursor != "" && !page.Get("page_info", "has_next_page").False()
	},
}

// list has the oldest first, so that no renewal passes for the first payment on the way.
func (a account) list(kind string, filter url.Values) remote.List {
	path := kind + "s"
	read := func(ctx context.Context, q remote.Query) (remote.Page, error) {
		query := url.Values{"first": {"50"}, "direction": {"asc"}}
		maps.Copy(query, filter)
		if a.company != "" {
			query.Set("company_id", a.company)
		}
		if q.Since > 0 {
			query.Set("created_after", q.Since.Std().Add(-time.Second).Format(time.RFC3339))
		}
		if q.Cursor != "" {
			query.Set("after", q.Cursor)
		}
		p, err := a.Client.Page(ctx, remote.Request{
			URL:    "https://" + a.host + "/api/v1/" + path + "?" + query.Encode(),
			Header: http.Header{"Api-Version-Date": {version}}, Permission: permissions[path], Gap: time.Minute / 600,
		}, q.Cursor, format)
		switch {
		case remote.Refused(err, http.StatusBadRequest, http.StatusForbidden, http.StatusNotFound,
			http.StatusUnprocessableEntity):
			err = fmt.Errorf("%w; also %s", err, companyAdvice)
		case err == nil && kind == "membership" && len(p.Objects) == 0 && q.Since == 0 && q.Cursor == "":
			a.Warn("Whop lists no memberships, as it does for a wrong company: " + companyAdvice)
		}
		return p, err
	}
	return remote.List{Name: path, Read: read, Wrap: remote.WrapAs(kind)}
}

func admitMembership(_ context.Context, c *remote.Candidate) (bool, error) {
	was, now := billing.SlotSnapshot.In(c.Record()).Value, billing.SlotSnapshot.In(c.Patches[0]).Value
	if was.Quantity != nil {
		c.Note(whop.NoteQuantity, *was.Quantity)
	}
	c.Needed = c.Ahead() > 0
	// Only an event's type tells that a membership was deactivated. It stays so until it
	// changes, and while the same period stays unpaid.
	deactivated := was.Status == billing.Expired && was.ProviderStatus == now.ProviderStatus && now.Status.Live()
	stillUnpaid := now.Status == billing.PastDue && now.PeriodEnd == was.PeriodEnd
	return !deactivated || c.Needed && !stillUnpaid, nil
}

func (a account) admitPayment(_ context.Context, c *remote.Candidate) (bool, error) {
	if items := billing.SlotPayment.In(c.Record()).Value.Items; len(items) > 0 && items[0].Quantity != nil {
		c.Note(whop.NoteQuantity, *items[0].Quantity)
	}
	a.GuardFirstPayment(c, c.Field("billing_reason") == "subscription_create")
	return !c.HidesFailure(), nil
}
