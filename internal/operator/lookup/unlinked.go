package lookup

import (
	"cmp"
	"context"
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

	parents []billing.Key
}

// Grants reports whether the record gives access to whoever its user is.
func (s Shown) Grants() bool { return s.View.Head().Grant.Active }

// Status returns a record's status, whatever its kind, or "" if there is no view.
func Status(view billing.View) billing.Status {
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

// Unlinked returns the records that have no user, those that would grant access first.
func Unlinked(ctx context.Context, d directory.Directory) ([]Shown, error) {
	unlinked := []Shown{}
	for r, err := range d.Scan(ctx) {
		if err != nil {
			return nil, err
		}
		if r.View != nil && r.View.Head().Unlinked() {
			unlinked = append(unlinked, Shown{r.Key, r.View, r.Email(), r.Parents()})
		}
	}
	slices.SortFunc(unlinked, func(a, b Shown) int { return cmp.Compare(a.Key.String(), b.Key.String()) })
	UrgentFirst(unlinked, Shown.Grants)
	return unlinked, nil
}

// Payers keeps one row for each payer among the unlinked records, under the key whose
// link reaches all of theirs. The row shows their record that matters most.
func Payers(unlinked []Shown) (payers []Shown) {
	listed := map[billing.Key]Shown{}
	for _, r := range unlinked {
		listed[r.Key] = r
	}
	var payer func(Shown) billing.Key
	payer = func(r Shown) billing.Key {
		for _, parent := range slices.Backward(r.parents) {
			if above, is := listed[parent]; is {
				return payer(above)
			} else if parent.Kind == billing.KindCustomer {
				return parent
			}
		}
		return r.Key
	}

	unlinked = slices.Clone(unlinked)
	UrgentFirst(unlinked, func(r Shown) bool { return r.Key.Kind == billing.KindSubscription })
	UrgentFirst(unlinked, Shown.Grants)
	rowOf := map[billing.Key]int{}
	for _, r := range unlinked {
		key := payer(r)
		if i, seen := rowOf[key]; seen {
			payers[i].Key, payers[i].Email = key, cmp.Or(payers[i].Email, r.Email)
		} else {
			rowOf[key], payers = len(payers), append(payers, r)
		}
	}
	return payers
}
