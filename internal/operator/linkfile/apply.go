package linkfile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/lookup"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/service/link"
)

// LinkedRow is what became of one row of a links file, or would in a dry run.
type LinkedRow struct {
	Line int `json:"line"`
	link.Linked
	// Outcome is one of the Row constants.
	Outcome string `json:"outcome"`
	Detail  string `json:"detail,omitempty"`

	row Row
}

// The outcomes of a row.
const (
	RowLinked    = "linked"
	RowUnchanged = "unchanged"
	RowSkipped   = "skipped" // a title or a header that names no known column
	RowUnfilled  = "left empty"
	RowFailed    = "failed"
)

// Options is how [Apply] reads a file, and what it does with it.
type Options struct {
	Format
	Note string
	// Exact takes an email address for a user id, whoever's address it is.
	Exact, DryRun bool
}

// Apply makes the links of a file's text. A bad row is a result, and the rest
// go on. If the store fails, the rows that were not reached have no outcome.
func Apply(ctx context.Context, s link.Service, content []byte, o Options) ([]LinkedRow, Columns, error) {
	if err := action.CheckNote(o.Note); err != nil {
		return nil, Columns{}, err
	}
	var outage error
	rows, columns, err := Parse(content, o.Format, func(cell string) bool {
		if outage != nil {
			return false
		}
		found, err := s.Existing(ctx, directory.KeysFor(cell))
		outage = err
		return len(found) > 0
	})
	if err = cmp.Or(outage, err); err != nil {
		return nil, columns, err
	}

	results := make([]LinkedRow, len(rows))
	for i, row := range rows {
		results[i] = LinkedRow{Line: row.Line, row: row}
	}
	err = parallel.Each(ctx, s.Progress, "rows checked", results, func(r *LinkedRow) error {
		return checkRow(ctx, s, r, o.Exact)
	})
	if err != nil {
		return nil, columns, err
	}
	settleRepeats(results)
	return results, columns, parallel.Each(ctx, s.Progress, "rows linked", results, func(r *LinkedRow) error {
		if r.Outcome != "" {
			return nil
		}
		record, err := s.Ledger().Record(ctx, r.Record)
		if record.Key = r.Record; err == nil {
			r.Linked, err = s.Relink(ctx, record, r.row.User, o.Note, o.DryRun)
		}
		if err == nil {
			r.Outcome = map[bool]string{true: RowLinked, false: RowUnchanged}[r.Changed]
		}
		return err
	})
}

// checkRow finds a row's record, or gives the row its outcome.
func checkRow(ctx context.Context, s link.Service, r *LinkedRow, exact bool) error {
	if r.row.Unfilled {
		r.Outcome = RowUnfilled
		return nil
	}
	if r.row.Heading != "" {
		r.Outcome, r.Detail = RowSkipped, fmt.Sprintf("%q was taken for a title or a header", r.row.Heading)
		return nil
	}
	record, err := billing.Record{}, error(action.Mistake{Err: r.row.Err})
	if r.row.Err == nil {
		r.UserID = &r.row.User
		record, err = s.Linkable(ctx, r.row.Record, r.row.User)
	}
	if err == nil && strings.Contains(r.row.User, "@") {
		var m lookup.Meant
		if m, err = lookup.Resolve(ctx, s.Directory, r.row.User, exact); err == nil && m.User != text.ID(r.row.User) {
			r.row.User, r.Detail = m.User, m.Note
		}
	}
	if r.Record = record.Key; record.OwnUser().Forgotten {
		err = action.Refuse("its user was forgotten, and an old file must not bring the id back: link it by itself")
	}
	if _, refused := errors.AsType[action.Mistake](err); refused {
		r.Outcome, r.Detail, err = RowFailed, err.Error(), nil
	}
	return err
}

// settleRepeats gives an outcome to the rows whose record is in another row too.
// Where they disagree, none is taken.
func settleRepeats(results []LinkedRow) {
	first, rival := map[billing.Key]*LinkedRow{}, map[billing.Key]*LinkedRow{}
	for i := range results {
		switch r := &results[i]; {
		case r.Outcome != "":
		case first[r.Record] == nil:
			first[r.Record] = r
		case first[r.Record].row.User != r.row.User:
			rival[r.Record] = r
		}
	}
	for i := range results {
		r := &results[i]
		switch one, other := first[r.Record], rival[r.Record]; {
		case r.Outcome != "":
		case other != nil:
			r.Outcome = RowFailed
			r.Detail = fmt.Sprintf("lines %d and %d give this record different users", one.Line, other.Line)
		case one != r:
			r.Outcome, r.Detail = RowUnchanged, fmt.Sprintf("it repeats line %d", one.Line)
		}
	}
}
