// Package lookup finds users and records by what an operator knows of them.
package lookup

import (
	"cmp"
	"context"
	"errors"
	"net/mail"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/store"
)

// Match is something that [Find] found.
type Match struct {
	// UserID is nil for a record that has no user.
	UserID *string `json:"user_id"`
	// Key is zero where the text is a user's id, or an event's that touched no record.
	Key billing.Key `json:"record,omitzero"`
	// View is nil where Key is zero, for a customer, and for an object that
	// events have only mentioned.
	View  billing.View `json:"data,omitempty"`
	Email string       `json:"email,omitempty"`
	// By is what the text was: one of the By constants.
	By string `json:"matched_by"`
	// Event is the key of the event, if By is [ByEvent].
	Event string `json:"event,omitempty"`
	// Forgotten means that the record has no user because theirs was erased.
	Forgotten bool `json:"forgotten,omitempty"`
}

// What a text can match by.
const (
	ByUser     = "user id"
	ByID       = "id"
	ByEmail    = "email"
	ByRelated  = "related id" // a session's, charge's, refund's, dispute's or customer's
	ByEvent    = "event id"
	ByCustomer = "customer" // the text found the record's customer, which has no user
)

// UsersOf returns the users that matches lead to, each once, in their order.
func UsersOf(matches []Match) (users []string) {
	for _, m := range matches {
		if m.UserID != nil && !slices.Contains(users, *m.UserID) {
			users = append(users, *m.UserID)
		}
	}
	return users
}

// Find looks up an email address, a user id or any provider's id, by keys and
// indexes alone. Matches that have a user come first. None is no error.
func Find(ctx context.Context, d directory.Directory, typed string) ([]Match, error) {
	for _, meant := range slices.Compact([]string{typed, text.ID(typed), addressIn(typed), lowerUUID(typed)}) {
		if meant == "" || len(meant) > billing.MaxUserBytes {
			continue
		}
		if matches, err := find(ctx, d, meant); err != nil || len(matches) > 0 {
			return matches, err
		}
	}
	return []Match{}, nil
}

var uuid = regexp.MustCompile(`^[0-9A-F]{8}(?:-[0-9A-F]{4}){3}-[0-9A-F]{12}$`)

// lowerUUID returns a UUID that Apple's tools wrote in capitals as it is stored, or "".
func lowerUUID(typed string) string { return strings.ToLower(uuid.FindString(text.ID(typed))) }

// addressIn returns the address in what a mail program copies, or "".
func addressIn(typed string) string {
	typed = strings.TrimRight(text.ID(typed), ".,;")
	address, err := mail.ParseAddress(strings.TrimPrefix(typed, "mailto:"))
	if err != nil {
		return ""
	}
	return address.Address
}

func find(ctx context.Context, d directory.Directory, id string) (matches []Match, err error) {
	owned, err := d.Ledger().Holdings(ctx, id, true)
	if err != nil {
		return nil, err
	}
	if len(owned) > 0 {
		matches = append(matches, Match{UserID: &id, By: ByUser})
	}

	leads, err := leads(ctx, d, id)
	if err != nil {
		return nil, err
	}
	switch e, err := (history.Log{Store: d.Store}).ExactEvent(ctx, id); {
	case err == nil && e.User == "" && e.Record.ID != "":
		leads = append(leads, Match{Key: e.Record, By: ByEvent, Event: e.Key()})
	case err == nil:
		matches = append(matches, Match{UserID: orNil(e.User), Key: e.Record, By: ByEvent, Event: e.Key()})
	case !errors.Is(err, store.ErrNotFound):
		return nil, err
	}

	found, err := follow(ctx, d, leads)
	if err != nil {
		return nil, err
	}
	more, err := customersRecords(ctx, d, found)
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(found, func(m Match) bool { return m.View != nil }) {
		// A payment that shows nothing, as under a purchase's token, only leads to the one that does.
		found = slices.DeleteFunc(found, func(m Match) bool {
			return m.Key.Kind == billing.KindPayment && m.View == nil && m.UserID == nil
		})
	}
	matches = slices.Concat(matches, found, more)
	UrgentFirst(matches, func(m Match) bool { return m.UserID != nil })
	return matches, nil
}

// leads returns the records that id may be, or be a term of.
func leads(ctx context.Context, d directory.Directory, id string) (leads []Match, err error) {
	for _, key := range directory.KeysFor(id) {
		leads = append(leads, Match{Key: key, By: ByID})
	}
	term, by := id, ByRelated
	if key, err := billing.ParseKey(id); err == nil {
		term = key.ID
	} else if strings.Contains(id, "@") {
		by = ByEmail
	}
	listed, err := d.Store.Find(ctx, billing.Term(term))
	for _, key := range listed {
		leads = append(leads, Match{Key: key, By: by})
	}
	return leads, err
}

// follow fills in the leads whose records exist, the first for each record.
func follow(ctx context.Context, d directory.Directory, leads []Match) (matches []Match, err error) {
	first := map[billing.Key]Match{}
	var keys []billing.Key
	for _, lead := range leads {
		if _, seen := first[lead.Key]; !seen {
			first[lead.Key], keys = lead, append(keys, lead.Key)
		}
	}
	records, err := d.Existing(ctx, keys)
	if err != nil {
		return nil, err
	}
	all, err := d.ResolveAll(ctx, records...)
	if err != nil {
		return nil, err
	}
	lines := map[string]billing.Entitlements{}
	for _, r := range all {
		if user := r.UserID(); user != "" && r.View != nil && d.Policy.HasPass(r.View.Head().Grant) {
			if _, read := lines[user]; !read {
				if lines[user], err = d.Ledger().Entitlements(ctx, user); err != nil {
					return nil, err
				}
			}
			if placed := lines[user].View(r.Key); placed != nil {
				r.View = placed
			}
		}
		m := first[r.Key]
		m.UserID, m.View, m.Email, m.Forgotten = orNil(r.UserID()), r.View, r.Email(), r.User().Forgotten
		if !m.Forgotten || m.By != ByEmail {
			matches = append(matches, m)
		}
	}
	slices.SortFunc(matches, func(a, b Match) int {
		return cmp.Or(
			slices.Index(billing.Kinds, a.Key.Kind)-slices.Index(billing.Kinds, b.Key.Kind),
			cmp.Compare(a.Key.String(), b.Key.String()),
		)
	})
	return matches, nil
}

// customersRecords returns the further records of the customers that have no user.
func customersRecords(ctx context.Context, d directory.Directory, found []Match) ([]Match, error) {
	var leads []Match
	seen := map[billing.Key]bool{}
	for _, m := range found {
		seen[m.Key] = true
	}
	for _, m := range found {
		if m.Key.Kind != billing.KindCustomer || m.UserID != nil {
			continue
		}
		owned, err := d.OfCustomers(ctx, m.Key)
		if err != nil {
			return nil, err
		}
		for _, key := range owned[m.Key] {
			if !seen[key] {
				leads = append(leads, Match{Key: key, By: ByCustomer})
			}
		}
	}
	return follow(ctx, d, leads)
}

func orNil(value string) *string {
	if value == "" {
		return nil
	}
	return &value
}

// Reindex makes every stored record known to [Find], and returns how many
// were not. Records outlive their events, so a replay alone does not reach them all.
func Reindex(ctx context.Context, d directory.Directory) (int, error) {
	var indexed atomic.Int64
	all := d.Store.AllRecords(ctx)
	err := parallel.Listing(ctx, d.Progress, "records indexed", 0, all, func(r billing.Record) error {
		added, err := d.Index(ctx, r.Key, r.Terms())
		indexed.Add(int64(min(added, 1)))
		return err
	})
	return int(indexed.Load()), err
}

// UrgentFirst moves the urgent items to the front, and otherwise keeps the order.
func UrgentFirst[T any](items []T, urgent func(T) bool) {
	order := map[bool]int{true: -1}
	slices.SortStableFunc(items, func(a, b T) int { return order[urgent(a)] - order[urgent(b)] })
}
