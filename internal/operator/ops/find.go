package ops

import (
	"cmp"
	"context"
	"errors"
	"net/mail"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/store"
)

// Match is something that [Stack.Find] found.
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

// Status returns the record's status, or "" if there is no view.
func (m Match) Status() billing.Status { return statusOf(m.View) }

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
func (s *Stack) Find(ctx context.Context, typed string) ([]Match, error) {
	for _, meant := range slices.Compact([]string{typed, text.ID(typed), addressIn(typed)}) {
		if meant == "" || len(meant) > billing.MaxUserBytes {
			continue
		}
		if matches, err := s.find(ctx, meant); err != nil || len(matches) > 0 {
			return matches, err
		}
	}
	return []Match{}, nil
}

// addressIn returns the address in what a mail program copies, or "".
func addressIn(typed string) string {
	typed = strings.TrimRight(text.ID(typed), ".,;")
	address, err := mail.ParseAddress(strings.TrimPrefix(typed, "mailto:"))
	if err != nil {
		return ""
	}
	return address.Address
}

func (s *Stack) find(ctx context.Context, id string) (matches []Match, err error) {
	owned, err := s.ledger().Holdings(ctx, id, true)
	if err != nil {
		return nil, err
	}
	if len(owned) > 0 {
		matches = append(matches, Match{UserID: &id, By: ByUser})
	}

	leads, err := s.leads(ctx, id)
	if err != nil {
		return nil, err
	}
	switch e, err := s.event(ctx, id); {
	case err == nil && e.User == "" && e.Record.ID != "":
		leads = append(leads, Match{Key: e.Record, By: ByEvent, Event: e.Key()})
	case err == nil:
		matches = append(matches, Match{UserID: orNil(e.User), Key: e.Record, By: ByEvent, Event: e.Key()})
	case !errors.Is(err, store.ErrNotFound):
		return nil, err
	}

	found, err := s.follow(ctx, leads)
	if err != nil {
		return nil, err
	}
	more, err := s.customersRecords(ctx, found)
	if err != nil {
		return nil, err
	}
	matches = slices.Concat(matches, found, more)
	urgentFirst(matches, func(m Match) bool { return m.UserID != nil })
	return matches, nil
}

// leads returns the records that id may be, or be a term of.
func (s *Stack) leads(ctx context.Context, id string) (leads []Match, err error) {
	for _, key := range keysFor(id) {
		leads = append(leads, Match{Key: key, By: ByID})
	}
	term, by := id, ByRelated
	if key, err := billing.ParseKey(id); err == nil {
		term = key.ID
	} else if strings.Contains(id, "@") {
		by = ByEmail
	}
	listed, err := s.Store.Find(ctx, billing.Term(term))
	for _, key := range listed {
		leads = append(leads, Match{Key: key, By: by})
	}
	return leads, err
}

// keysFor returns the keys that a record's name may stand for: "kind/provider/id",
// "provider/id" or an id alone.
func keysFor(name string) (keys []billing.Key) {
	if key, err := billing.ParseKey(name); err == nil {
		return []billing.Key{key}
	}
	for _, provider := range Sources() {
		ids := []string{name}
		if id, named := strings.CutPrefix(name, provider+"/"); named {
			ids = append(ids, id)
		}
		for _, id := range ids {
			for _, kind := range billing.Kinds {
				if id != "" && len(id) <= billing.MaxIDBytes {
					keys = append(keys, billing.Key{Kind: kind, Provider: provider, ID: id})
				}
			}
		}
	}
	return keys
}

// existing returns the records among keys. A customer that no event has
// described exists if it owns something, and then has no facts.
func (s *Stack) existing(ctx context.Context, keys []billing.Key) ([]billing.Record, error) {
	found, err := s.Store.Records(ctx, keys...)
	if err != nil {
		return nil, err
	}
	missing := slices.DeleteFunc(slices.Clone(keys), func(key billing.Key) bool {
		stored := func(r billing.Record) bool { return r.Key == key }
		return key.Kind != billing.KindCustomer || slices.ContainsFunc(found, stored)
	})
	owned, err := s.ofCustomers(ctx, missing...)
	for _, key := range missing {
		if len(owned[key]) > 0 {
			found = append(found, billing.NewPatch(key))
		}
	}
	return found, err
}

// ofCustomers lists the records of each customer. The owner index has those that
// name no user, and the search terms the rest.
func (s *Stack) ofCustomers(ctx context.Context, customers ...billing.Key) (map[billing.Key][]billing.Key, error) {
	var owners, ids []string
	for _, key := range customers {
		owners, ids = append(owners, key.String()), append(ids, key.ID)
	}
	keys, err := s.Store.Owned(ctx, true, owners...)
	if err != nil {
		return nil, err
	}
	for _, id := range slices.Compact(ids) {
		listed, err := s.Store.Find(ctx, billing.Term(id))
		if err != nil {
			return nil, err
		}
		keys = append(keys, listed...)
	}
	records, err := s.Store.Records(ctx, keys...)
	owned := map[billing.Key][]billing.Key{}
	for _, r := range records {
		if key, has := r.CustomerKey(); has {
			owned[key] = append(owned[key], r.Key)
		}
	}
	return owned, err
}

// follow fills in the leads whose records exist, the first for each record.
func (s *Stack) follow(ctx context.Context, leads []Match) (matches []Match, err error) {
	first := map[billing.Key]Match{}
	var keys []billing.Key
	for _, lead := range leads {
		if _, seen := first[lead.Key]; !seen {
			first[lead.Key], keys = lead, append(keys, lead.Key)
		}
	}
	records, err := s.existing(ctx, keys)
	if err != nil {
		return nil, err
	}
	all, err := s.resolveAll(ctx, records...)
	for _, r := range all {
		m := first[r.Key]
		m.UserID, m.View, m.Email, m.Forgotten = orNil(r.userID()), r.view, r.email(), r.User().Forgotten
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
	return matches, err
}

// customersRecords returns the further records of the customers that have no user.
func (s *Stack) customersRecords(ctx context.Context, found []Match) ([]Match, error) {
	var leads []Match
	seen := map[billing.Key]bool{}
	for _, m := range found {
		seen[m.Key] = true
	}
	for _, m := range found {
		if m.Key.Kind != billing.KindCustomer || m.UserID != nil {
			continue
		}
		owned, err := s.ofCustomers(ctx, m.Key)
		if err != nil {
			return nil, err
		}
		for _, key := range owned[m.Key] {
			if !seen[key] {
				leads = append(leads, Match{Key: key, By: ByCustomer})
			}
		}
	}
	return s.follow(ctx, leads)
}

func orNil(value string) *string {
	if value == "" {
		return nil
	}
	return &value
}

// index lists a record under those of the terms that lack it, and returns how many did.
func (s *Stack) index(ctx context.Context, key billing.Key, terms []string) (added int, err error) {
	for _, term := range terms {
		listed, err := s.Store.Find(ctx, term)
		if err == nil && !slices.Contains(listed, key) {
			added, err = added+1, s.Store.Index(ctx, key, term, true)
		}
		if err != nil {
			return added, err
		}
	}
	return added, nil
}

// Reindex makes every stored record known to [Stack.Find], and returns how many
// were not. Records outlive their events, so a replay alone does not reach them all.
func (s *Stack) Reindex(ctx context.Context) (int, error) {
	var indexed atomic.Int64
	err := onListing(ctx, s, "records indexed", 0, s.Store.AllRecords(ctx), func(r billing.Record) error {
		added, err := s.index(ctx, r.Key, r.Terms())
		indexed.Add(int64(min(added, 1)))
		return err
	})
	return int(indexed.Load()), err
}
