package ops

import (
	"context"
	"iter"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
)

// scanChunk is how many records a scan holds at once, besides their parents.
const scanChunk = 500

// Shown is a record as the read API shows it.
type Shown struct {
	Key  billing.Key  `json:"record"`
	View billing.View `json:"data"`
	// Email is one of the record's addresses, or else its customer's if that was read.
	Email string `json:"email,omitempty"`
}

// Grants reports whether the record gives access to whoever its user is.
func (s Shown) Grants() bool { return s.View.Head().Grant.Active }

// Status returns the record's status, whatever its kind.
func (s Shown) Status() billing.Status { return statusOf(s.View) }

func statusOf(view billing.View) billing.Status {
	switch v := view.(type) {
	case billing.Subscription:
		return v.Status
	case billing.Payment:
		return v.Status
	case billing.Invoice:
		return v.Status
	}
	return ""
}

// resolved is a record with all that can be said of it.
type resolved struct {
	billing.Resolved
	// view is nil for a customer, and for an object that events have only mentioned.
	view billing.View
	// customer has no facts unless it took reading to find the user.
	customer billing.Record
}

func (s *Stack) resolve(set billing.Set, r billing.Record) resolved {
	whole := resolved{Resolved: set.Resolve(r)}
	whole.view = s.Settings.Policy.View(whole.Resolved, s.Now())
	if key, has := r.CustomerKey(); has {
		whole.customer = set[key]
	}
	return whole
}

// resolveAll reads the parents of records, and resolves each.
func (s *Stack) resolveAll(ctx context.Context, records ...billing.Record) ([]resolved, error) {
	set := make(billing.Set, len(records))
	for _, r := range records {
		set[r.Key] = r
	}
	if err := s.ledger().ReadParents(ctx, set, records...); err != nil {
		return nil, err
	}
	all := make([]resolved, len(records))
	for i, r := range records {
		all[i] = s.resolve(set, r)
	}
	return all, nil
}

// userID returns whose the record is, or "". A connected account's names nobody.
func (r resolved) userID() string {
	if r.view == nil {
		return r.User().ID
	}
	if user := r.view.Head().UserID; user != nil {
		return *user
	}
	return ""
}

func (r resolved) email() string {
	for _, holder := range []billing.Record{r.Record, r.customer} {
		if all := emailsOf(holder); len(all) > 0 {
			return all[0]
		}
	}
	return ""
}

func emailsOf(r billing.Record) []string {
	return slices.DeleteFunc(r.Terms(), func(term string) bool { return !strings.Contains(term, "@") })
}

// scan visits every record, in no order, and holds only a chunk at a time.
func (s *Stack) scan(ctx context.Context) iter.Seq2[resolved, error] {
	return func(yield func(resolved, error) bool) {
		var chunk []billing.Record
		read := 0
		flush := func() bool {
			all, err := s.resolveAll(ctx, chunk...)
			if err != nil {
				yield(resolved{}, err)
				return false
			}
			read, chunk = read+len(chunk), chunk[:0]
			s.progress("records read", read, 0)
			return !slices.ContainsFunc(all, func(r resolved) bool { return !yield(r, nil) })
		}
		for r, err := range s.Store.AllRecords(ctx) {
			if err != nil {
				yield(resolved{}, err)
				return
			}
			if chunk = append(chunk, r); len(chunk) == scanChunk && !flush() {
				return
			}
		}
		flush()
	}
}

// Records visits every record that has a view, in no order and in bounded memory.
func (s *Stack) Records(ctx context.Context) iter.Seq2[Shown, error] {
	return func(yield func(Shown, error) bool) {
		for r, err := range s.scan(ctx) {
			if (err != nil || r.view != nil) && !yield(Shown{r.Key, r.view, r.email()}, err) {
				return
			}
		}
	}
}
