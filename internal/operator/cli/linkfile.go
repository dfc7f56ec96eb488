package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/payhook-dev/payhook/internal/operator/linkfile"
	"github.com/payhook-dev/payhook/internal/operator/stack"
)

func (l *linking) linkFile(ctx context.Context, stack *stack.Stack) error {
	content, err := l.read(l.file)
	if err == nil && l.encoding != "" {
		content, err = fromCodePage(content, l.encoding)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", l.file, err)
	}
	l.UserKeys, l.Exact = stack.Settings.Rules.UserKeys, l.exact
	var results []linkfile.LinkedRow
	var columns linkfile.Columns
	err = stack.Store.Bulk(func() (err error) {
		results, columns, err = linkfile.Apply(ctx, stack.Links(), content, l.Options)
		return err
	})
	if len(results) == 0 {
		return fmt.Errorf("%s: %w", l.file, err)
	}
	if err != nil {
		err = fmt.Errorf("not every row was reached, so run the command again: %w", err)
	}

	results = slices.DeleteFunc(results, func(r linkfile.LinkedRow) bool { return r.Outcome == "" })
	counts := map[string]int{}
	for _, r := range results {
		counts[r.Outcome]++
	}
	summary := map[string]any{"dry_run": l.DryRun, "columns": columns, "counts": counts, "items": results}
	err = errors.Join(err, l.emit(summary, func() {
		l.say("Records are from column %s, and user ids from column %s.\n", columns.Record, columns.User)
		l.listRows(results, counts)
	}))
	if failed := counts[linkfile.RowFailed]; failed > 0 {
		tried := failed + counts[linkfile.RowLinked] + counts[linkfile.RowUnchanged]
		err = errors.Join(err, fmt.Errorf("%d of %d row(s) failed", failed, tried))
	}
	return err
}

// fromCodePage leaves UTF-8 as it is: text in a legacy code page is hardly ever valid as that.
func fromCodePage(content []byte, name string) ([]byte, error) {
	page, err := htmlindex.Get(name)
	if err != nil {
		return nil, fmt.Errorf("--encoding %q is not a code page such as windows-1252, macintosh or shift_jis", name)
	}
	if utf8.Valid(content) {
		return content, nil
	}
	return page.NewDecoder().Bytes(content)
}

// listRows lists every row of a dry run or a short file, and otherwise those that need a look.
func (l *linking) listRows(results []linkfile.LinkedRow, counts map[string]int) {
	var listed []row
	for _, r := range results {
		if moved(r.Linked) {
			r.Detail = "taken from " + *r.PreviousUserID
		}
		if r.Outcome != linkfile.RowUnfilled && (l.DryRun || len(results) <= fullReportRows || r.Detail != "") {
			listed = append(listed, row{r.Line, r.Record, r.UserID, r.Outcome, r.Detail})
		}
	}
	if len(listed) > 0 {
		l.table("LINE,RECORD,USER,OUTCOME,DETAIL", listed...)
		l.say("")
	}
	l.say("%s linked, %s unchanged, %s failed.",
		counts[linkfile.RowLinked], counts[linkfile.RowUnchanged], counts[linkfile.RowFailed])
	if empty := counts[linkfile.RowUnfilled]; empty > 0 {
		l.say("%s row(s) were left empty, and still have no user.", empty)
	}
	if l.DryRun {
		l.say("This was a dry run: nothing was written.")
	}
}
