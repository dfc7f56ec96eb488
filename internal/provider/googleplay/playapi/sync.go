package playapi

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/provider/remote"
)

// BaseVariable names the address that stands in for Google's on a developer's machine.
const BaseVariable = "PAYHOOK_GOOGLE_BASE"

const (
	pageSize = 25
	// syncGap leaves half of the 3,000 calls a minute to notifications.
	syncGap = 40 * time.Millisecond
)

// API is Google Play, for a sync. Google lists no purchases, so it reads again those
// of the stored ones that may have changed unheard.
var API = remote.API{
	Provider: googleplay.Provider, Title: "Google Play", Key: googleplay.APIKey, BaseVariable: BaseVariable,
	Help: "The key is a service account's JSON file. Google lists no purchases, so this reads again the stored ones " +
		"that are past their expiry, pending, voided, unread or unacknowledged.",
	Open: open,
}

// walk is one run's pass over the purchases that are worth reading.
type walk struct {
	remote.Session
	client *client
	// due is in the order of the tokens. It is found when the first page is asked for.
	due   []suspect
	found bool
}

// suspect is a purchase, with the entries of the voided list that are news.
type suspect struct {
	googleplay.Purchase
	voided []json.RawMessage
}

func open(s remote.Session) (remote.Account, error) {
	apps := googleplay.Apps(s.Settings)
	if len(apps) == 0 {
		return remote.Account{}, fmt.Errorf("%s is turned off: set %s", googleplay.Name, googleplay.AppsVariable)
	}
	c, err := newClient(s.Client, s.Key)
	if err != nil {
		return remote.Account{}, err
	}
	c.gap = syncGap
	w := &walk{Session: s, client: c}
	return remote.Account{Scope: strings.Join(apps, ","), Lists: []remote.List{
		{Name: "purchases", Read: w.page, Wrap: func(o remote.Object) []byte { return o.Text }},
	}}, nil
}

// page reads the next purchases. A cursor is the last token that was read.
func (w *walk) page(ctx context.Context, q remote.Query) (page remote.Page, err error) {
	if !w.found {
		if w.due, err = w.suspects(ctx); err != nil {
			return page, err
		}
		w.found = true
	}
	for _, s := range w.due {
		if s.Key.ID <= q.Cursor {
			continue
		}
		if len(page.Objects) == pageSize {
			page.Next = page.Objects[pageSize-1].ID
			break
		}
		a := s.Answer(googleplay.BySync, w.Client.Now())
		if err := w.client.read(ctx, &a); err != nil {
			return remote.Page{}, err
		}
		a.Voided, a.Lapsed = s.voided, s.Lapsed(a)
		o := remote.Object{ID: s.Key.ID, Needed: !s.Settled() || len(s.voided) > 0}
		_, o.Text = a.Event()
		page.Objects = append(page.Objects, o)
	}
	return page, nil
}

// suspects returns the purchases to read.
func (w *walk) suspects(ctx context.Context) (due []suspect, err error) {
	voided, err := w.client.voided(ctx, googleplay.Apps(w.Settings))
	if remote.Refused(err, http.StatusForbidden, http.StatusNotFound) {
		w.Warn(fmt.Sprintf("voided purchases were not looked for (%v)", err))
	} else if err != nil {
		return nil, err
	}
	// A purchase and its orders are separate records, which come in any order.
	var purchases []googleplay.Purchase
	overdue, refunded := map[billing.Key]bool{}, map[string]bool{}
	for r, err := range w.Stored(ctx) {
		if err != nil {
			return nil, err
		}
		if r.Key.Provider != googleplay.Name {
			continue
		}
		if billing.SlotVoid.In(r).Held {
			refunded[r.Key.ID] = true
		}
		p, isPurchase := googleplay.PurchaseOf(r)
		if !isPurchase || p.Mentioned() || r.OwnUser().Forgotten {
			continue
		}
		overdue[r.Key] = googleplay.Overdue(r, w.Started)
		if overdue[r.Key] || !p.Settled() || voided[r.Key.ID] != nil {
			purchases = append(purchases, p)
		}
	}
	for _, p := range purchases {
		s := suspect{Purchase: p}
		for _, v := range voided[p.Key.ID] {
			if v.partial && v.at > p.ReadAt || !v.partial && v.order != "" && !refunded[v.order] {
				s.voided = append(s.voided, v.entry)
			}
		}
		if overdue[p.Key] || !p.Settled() || s.voided != nil {
			due = append(due, s)
		}
	}
	slices.SortFunc(due, func(a, b suspect) int { return strings.Compare(a.Key.ID, b.Key.ID) })
	return due, nil
}
