package sync

import (
	"slices"

	"github.com/payhook-dev/payhook/internal/billing"
)

// Verdict is what a sync found out about an object or a record.
type Verdict string

// The verdicts.
const (
	// Added means that payhook had no such record, and Repaired that its record differed.
	Added    Verdict = "added"
	Repaired Verdict = "repaired"
	// Unreadable means that the decoders refused the object, so it was not stored.
	Unreadable Verdict = "unreadable"
	// NoUser means that the record grants access, but to nobody.
	NoUser Verdict = "no_user"
)

// Finding is one thing that was not as it should be.
type Finding struct {
	Verdict Verdict     `json:"verdict"`
	Record  billing.Key `json:"record,omitzero"`
	// Object is the id of the object or event at the provider.
	Object string `json:"object,omitempty"`
	Detail string `json:"detail,omitempty"`
	// Email is the address of a payer with no user, if it is known.
	Email string `json:"email,omitempty"`
}

// Tally counts objects by what became of them.
type Tally struct {
	Checked    int `json:"checked"`
	Added      int `json:"added"`
	Repaired   int `json:"repaired"`
	Unreadable int `json:"unreadable"`
	// Forgotten counts the objects left alone because their user was erased.
	Forgotten int `json:"forgotten"`
}

// ListTally is the tally of one of the provider's lists.
type ListTally struct {
	List string `json:"list"`
	Tally
}

// Report is what a sync found. One that stopped early has what was done by then.
type Report struct {
	Tally
	Lists []*ListTally `json:"lists"`
	// NoUser counts the subscriptions and purchases that are paid for, but by no known user.
	NoUser   int      `json:"no_user"`
	Requests int      `json:"requests"`
	Warnings []string `json:"warnings,omitempty"`
}

func (r *run) finish() Report {
	for _, list := range r.report.Lists {
		r.report.Checked += list.Checked
		r.report.Added += list.Added
		r.report.Repaired += list.Repaired
		r.report.Unreadable += list.Unreadable
		r.report.Forgotten += list.Forgotten
	}
	for warning := range r.warnings.Range {
		r.report.Warnings = append(r.report.Warnings, warning.(string))
	}
	slices.Sort(r.report.Warnings)
	r.report.Requests = r.client.Requests()
	return r.report
}

func (r *run) newTally(name string) *ListTally {
	tally := &ListTally{List: name}
	r.report.Lists = append(r.report.Lists, tally)
	return tally
}

func (r *run) count(tally *ListTally, f Finding) {
	switch f.Verdict {
	case Added:
		tally.Added++
	case Repaired:
		tally.Repaired++
	case Unreadable:
		tally.Unreadable++
	default:
		return
	}
	r.Found(f)
}
