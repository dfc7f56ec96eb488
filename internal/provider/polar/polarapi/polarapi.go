// Package polarapi reads Polar's lists for a sync.
//
// It reads no webhook deliveries. A disabled endpoint has none, and their scope would
// also show the endpoint's secret.
package polarapi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
	"github.com/payhook-dev/payhook/internal/provider/polar"
	"github.com/payhook-dev/payhook/internal/provider/remote"
)

// API is Polar's.
var API = remote.API{
	Provider: polar.Provider, Title: "Polar", Open: open,
	Key: secret.Spec{Name: "polar-api", Issued: true, Check: checkKey},
	Help: "Make an organization access token with the scopes customers:read, subscriptions:read, orders:read, " +
		"refunds:read, disputes:read and benefits:read. The sandbox is read where PAYHOOK_MODE is test, or with " +
		"--api-base https://sandbox-api.polar.sh.",
}

func checkKey(member string) error {
	if strings.HasPrefix(member, "whsec_") || strings.HasPrefix(member, "polar_whs_") {
		return errors.New("it is a webhook endpoint's secret; use an access token, which starts with polar_oat_")
	}
	return nil
}

const (
	liveHost = "api.polar.sh"
	// stampDelay is how long after a change its event may be stamped.
	stampDelay = time.Second
	// replicaLag is how long a change may take to reach the lists.
	replicaLag = 5 * time.Minute
)

type account struct {
	remote.Session
	host string
}

func open(s remote.Session) (remote.Account, error) {
	host, live := s.Environment(liveHost, nil)
	a := account{s, host}
	return remote.Account{Live: live, Scope: host, Lists: []remote.List{
		a.objects("customer", "created_at", nil), a.objects("subscription", "started_at", admitSubscription),
		a.objects("refund", "created_at", nil), a.objects("dispute", "created_at", nil),
		a.objects("order", "created_at", a.admitOrder),
	}}, nil
}

func (a account) list(path, scope string, filter url.Values) remote.List {
	gap := time.Minute / 500
	if a.host != liveHost {
		gap = time.Minute / 100
	}
	read := func(ctx context.Context, q remote.Query) (remote.Page, error) {
		number := remote.PageNumber(q.Cursor)
		query := url.Values{"page": {strconv.Itoa(number)}, "limit": {"100"}}
		maps.Copy(query, filter)
		if q.Since > 0 && path == "orders" {
			query.Set("created_after", q.Since.Std().Add(-time.Second).Format(time.RFC3339))
		}
		return a.Client.Page(ctx, remote.Request{
			URL:    "https://" + a.host + "/v1/" + path + "/?" + query.Encode(), // without the last slash it redirects
			Header: http.Header{"Polar-Version": {"2026-10"}}, Permission: scope, Gap: gap,
		}, q.Cursor, remote.Format{
			Items:    "items",
			Describe: func(item payload.Node, o *remote.Object) { o.Created = item.Get("created_at").Time() },
			Next: func(page payload.Node, last string) (string, bool) {
				lastPage := provider.OrZero(page.Get("pagination", "max_page").Count())
				return strconv.Itoa(number + 1), last != "" && int64(number) < lastPage
			},
		})
	}
	return remote.List{Name: path, Read: read}
}

// objects has the oldest first, so that a new one moves no other to another page.
func (a account) objects(kind, order string, admit func(context.Context, *remote.Candidate) (bool, error)) remote.List {
	l := a.list(kind+"s", kind+"s:read", url.Values{"sorting": {order}})
	l.Wrap, l.Admit = remote.WrapAs(kind), admit
	return l
}

// follow dates an object after its stored event where it must have come later, though
// its own time is earlier. Several changes can share one time, and their events are
// stamped a moment after it.
func follow(c *remote.Candidate) {
	stored, listed := c.Statuses()
	storedAt, behind := c.Record().Facts[string(billing.SlotSnapshot)].At, -c.Ahead()
	begun := (stored == billing.Incomplete || stored == billing.Pending) && listed != stored
	settled := c.ReadAt.Std().Sub(storedAt.Std()) > replicaLag
	if behind > 0 && (begun || settled && behind < stampDelay) {
		c.Note(polar.NoteAt, (storedAt + 1).Std())
	}
}

func admitSubscription(_ context.Context, c *remote.Candidate) (bool, error) {
	follow(c)
	c.Needed = c.Ahead() > 0
	return true, nil
}

func (a account) admitOrder(ctx context.Context, c *remote.Candidate) (bool, error) {
	follow(c)
	a.GuardFirstPayment(c, c.Field("billing_reason") == "subscription_create")
	return true, a.findBenefit(ctx, c)
}

// findBenefit gives a purchase back whose benefits all look revoked, if it has one
// that payhook has not heard of.
func (a account) findBenefit(ctx context.Context, c *remote.Candidate) error {
	known := billing.Benefits.In(c.Record())
	revoked := len(known) > 0
	for _, benefit := range known {
		revoked = revoked && benefit.Value.Revoked
	}
	if !revoked || c.Field("status") == "refunded" {
		return nil
	}
	grants, err := a.list("benefit-grants", "benefits:read", url.Values{
		"customer_id": {c.Field("customer_id")}, "is_granted": {"true"}, "sorting": {"created_at"},
	}).All(ctx)
	if remote.Refused(err, http.StatusForbidden, http.StatusNotFound) {
		a.Warn(fmt.Sprintf("order %s stays revoked, as its benefits cannot be checked (%v)", c.ID, err))
		return nil
	}
	for _, grant := range grants {
		if grant.Field("order_id") == c.ID && grant.Field("revoked_at") == "" {
			c.Note(polar.NoteBenefit, grant.ID)
			c.Note(polar.NoteBenefitAt, cmp.Or(grant.Field("modified_at"), grant.Field("created_at")))
		}
	}
	return err
}
