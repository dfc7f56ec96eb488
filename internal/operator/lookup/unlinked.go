package lookup

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/directory"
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
func Records(ctx context.Context, d directory.Directory) iter.Seq2[Shown, error] {
	return func(yield func(Shown, error) bool) {
		for r, err := range d.Scan(ctx) {
			if (err != nil || r.View != nil) && !yield(Shown{r.Key, r.View, r.Email()}, err) {
				return
			}
		}
	}
}

// Unlinked returns the records that have no user, those that would grant access first.
func Unlinked(ctx context.Context, d directory.Directory) ([]Shown, error) {
	unlinked := []Shown{}
	for r, err := range Records(ctx, d) {
		if err != nil {
			return nil, err
		}
		if r.View.Head().Unlinked() {
			unlinked = append(unlinked, r)
		}
	}
	slices.SortFunc(unlinked, func(a, b Shown) int { return cmp.Compare(a.Key.String(), b.Key.String()) })
	UrgentFirst(unlinked, Shown.Grants)
	return unlinked, nil
}
