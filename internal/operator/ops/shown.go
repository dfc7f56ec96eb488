package ops

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/payhook-dev/payhook/internal/billing"
)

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

// Records visits every record that has a view, in no order and in bounded memory.
func (s *Stack) Records(ctx context.Context) iter.Seq2[Shown, error] {
	return func(yield func(Shown, error) bool) {
		for r, err := range s.Directory().Scan(ctx) {
			if (err != nil || r.View != nil) && !yield(Shown{r.Key, r.View, r.Email()}, err) {
				return
			}
		}
	}
}

// Unlinked returns the records that have no user, those that would grant access first.
func (s *Stack) Unlinked(ctx context.Context) ([]Shown, error) {
	unlinked := []Shown{}
	for r, err := range s.Records(ctx) {
		if err != nil {
			return nil, err
		}
		if r.View.Head().Unlinked() {
			unlinked = append(unlinked, r)
		}
	}
	slices.SortFunc(unlinked, func(a, b Shown) int { return cmp.Compare(a.Key.String(), b.Key.String()) })
	urgentFirst(unlinked, Shown.Grants)
	return unlinked, nil
}
