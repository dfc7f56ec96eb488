package linkfile

import (
	"context"
	"errors"
	"fmt"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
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
	RowFailed    = "failed"
)

// Apply makes the links of a file's text. A bad row is a result, and the rest
// go on. If the store fails, the rows that were not reached have no outcome.
func Apply(
	ctx context.Context, s link.Service, content []byte, userKeys []string, note string, dryRun bool,
) ([]LinkedRow, error) {
	if err := action.CheckNote(note); err != nil {
		return nil, err
	}
	var outage error
	rows, err := Parse(content, userKeys, func(cell string) bool {
		if outage != nil {
			return false
		}
		found, err := s.Existing(ctx, directory.KeysFor(cell))
		outage = err
		return len(found) > 0
	})
	if outage != nil {
		return nil, outage
	}
	if err != nil {
		return nil, err
	}

	results := make([]LinkedRow, len(rows))
	for i, row := range rows {
		results[i] = LinkedRow{Line: row.Line, row: row}
	}
	err = parallel.Each(ctx, s.Progress, "rows checked", results, func(r *LinkedRow) error {
		return checkRow(ctx, s, r)
	})
	if err != nil {
		return nil, err
	}
	settleRepeats(results)
	return results, parallel.Each(ctx, s.Progress, "rows linked", results, func(r *LinkedRow) error {
		if r.Outcome != "" {
			return nil
		}
		record, err := s.Ledger().Record(ctx, r.Record)
		if record.Key = r.Record; err == nil {
			r.Linked, err = s.Relink(ctx, record, r.row.User, note, dryRun)
		}
		if err == nil {
			r.Outcome = map[bool]string{true: RowLinked, false: RowUnchanged}[r.Changed]
		}
		return err
	})
}

// checkRow finds a row's record, or gives the row its outcome.
func checkRow(ctx context.Context, s link.Service, r *LinkedRow) error {
	if r.row.Heading != "" {
		r.Outcome, r.Detail = RowSkipped, fmt.Sprintf("%q was taken for a title or a header", r.row.Heading)
		return nil
	}
	record, err := billing.Record{}, error(action.Mistake{Err: r.row.Err})
	if r.row.Err == nil {
		r.UserID = &r.row.User
		record, err = s.Linkable(ctx, r.row.Record, r.row.User)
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
