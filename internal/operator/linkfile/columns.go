package linkfile

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/payhook-dev/payhook/internal/operator/sheet"
	"github.com/payhook-dev/payhook/internal/platform/text"
)

// table is a file's first rows under one separator, and what they say of its columns.
type table struct {
	separator byte
	rows      []sheet.Row
	// header is zero if the file has none.
	header sheet.Row
	// names is the header's cells, as [simplify] has them.
	names []string
	// found counts, by column, the cells that name a record.
	found []int
	// links counts the rows that have a record and something else, and firstLink is the first one's line.
	links, firstLink int
	record, user     int
	// width is how many cells a row may have, besides those two.
	width int
}

var (
	notLetters = regexp.MustCompile(`\(metadata\)|[^\pL\d]`)
	userName   = regexp.MustCompile(`^(?:app|our|new)?(?:user(?:id)?|uid)$`)
	recordName = regexp.MustCompile(`^(?:[a-z]*(?:record|customer|subscription|membership|payment|invoice)(?:id)?|id)$`)
	// otherName is a column that says something about a user, and is not their id.
	otherName = regexp.MustCompile(`mail|^(?:first|last|full|display|customer|company)?name$|` +
		`^(?:(?:created|updated|deleted)(?:at|on|utc)?|date|plan|tier|status|role|phone|country|amount|` +
		`(?:note|remark|comment)s?)$|` +
		`(?:subscription|payment|invoice|price)(?:id|status)$`)
	// doubtfulName is a column that needs a flag even as the only one beside the records.
	doubtfulName = regexp.MustCompile(`name|^(?:row|line|index|no|nr)?$`)
	// idLike is what no title or header is.
	idLike = regexp.MustCompile(`^(?:[a-z]{2,5}_\S+|\S+/\S+/\S+)$`)
)

func simplify(name string) string { return notLetters.ReplaceAllString(strings.ToLower(name), "") }

func newTable(rows []sheet.Row, f Format, isRecord func(string) bool) table {
	t := table{rows: rows}
	for _, r := range rows {
		if len(r.Cells) < 2 {
			continue
		}
		t.found = append(t.found, make([]int, max(0, len(r.Cells)-len(t.found)))...)
		before := sum(t.found)
		for column, cell := range r.Cells {
			if isRecord(cell) {
				t.found[column]++
			}
		}
		if sum(t.found) > before {
			if t.links++; t.links == 1 {
				t.firstLink = r.Line
			}
		} else if names, ok := headerNames(r, f); ok && t.links == 0 && len(t.named(userName)) == 0 {
			t.header, t.names = r, names
		}
	}
	return t
}

func sum(counts []int) (total int) {
	for _, count := range counts {
		total += count
	}
	return total
}

// headerNames reports whether a row names a column that is known, and has no record's id in it.
func headerNames(r sheet.Row, f Format) (names []string, ok bool) {
	for _, cell := range r.Cells {
		name := simplify(cell)
		if slices.ContainsFunc(f.UserKeys, func(key string) bool { return simplify(key) == name }) && name != "id" {
			name = "user"
		}
		known := userName.MatchString(name) || recordName.MatchString(name) ||
			isCalled(cell, f.User) || isCalled(cell, f.Record)
		if !known && idLike.MatchString(cell) && strings.ContainsAny(cell, "0123456789") {
			return nil, false
		}
		names, ok = append(names, name), ok || known
	}
	return names, ok
}

// score is higher for the separator that makes more sense of the file.
func (t table) score() []int {
	split := 0
	for _, r := range t.rows {
		if len(r.Cells) > 1 && t.separator != ' ' {
			split++
		}
	}
	return []int{t.links, min(len(t.named(userName)), 1), split}
}

func (t table) named(pattern *regexp.Regexp) (columns []int) {
	for column, name := range t.names {
		if pattern.MatchString(name) {
			columns = append(columns, column)
		}
	}
	return columns
}

func isCalled(cell, name string) bool {
	_, err := strconv.Atoi(name)
	return err != nil && name != "" && (cell == name || simplify(name) != "" && simplify(cell) == simplify(name))
}

// label returns a column's header or, if it has none, its number.
func (t table) label(column int) string {
	return cmp.Or(text.Clip(cellAt(t.header, column), 80), strconv.Itoa(column+1))
}

// list names columns for a message, each with its first value.
func (t table) list(columns []int) string {
	var named []string
	for _, column := range columns {
		label := t.label(column)
		example := func(r sheet.Row) bool { return t.fills(r, column) && r.Line >= t.firstLink }
		if i := slices.IndexFunc(t.rows, example); i >= 0 {
			label += fmt.Sprintf(" (%.40q)", t.rows[i].Cells[column])
		}
		named = append(named, label)
	}
	return strings.Join(named, ", ")
}

func (t table) fills(r sheet.Row, column int) bool {
	return r.Line > t.header.Line && len(r.Cells) > 1 && cellAt(r, column) != ""
}

// all returns every column but one.
func (t table) all(but int) (columns []int) {
	for column := range t.found {
		if column != but {
			columns = append(columns, column)
		}
	}
	return columns
}

// chosen returns the column that a flag names, or none if it was not given.
func (t table) chosen(flag, name string) ([]int, error) {
	if name == "" {
		return nil, nil
	}
	columns := slices.DeleteFunc(t.all(-1), func(column int) bool {
		return !isCalled(cellAt(t.header, column), name) && name != strconv.Itoa(column+1)
	})
	if len(columns) != 1 {
		return nil, fmt.Errorf("%s %q is not the name or the number of one column: the file has %s",
			flag, name, t.list(t.all(-1)))
	}
	return columns, nil
}

func (t *table) findColumns(given Columns) error {
	if len(t.found) == 0 {
		return errors.New("the file has one column: each row needs a record and a user id, " +
			"with a comma, a semicolon or a tab between them")
	}
	records, recordErr := t.chosen("--record-column", given.Record)
	users, userErr := t.chosen("--user-column", given.User)
	if err := cmp.Or(recordErr, userErr); err != nil {
		return err
	}
	if t.width = len(t.header.Cells); t.width == 0 && given != (Columns{}) {
		first := slices.IndexFunc(t.rows, func(r sheet.Row) bool { return r.Line >= t.firstLink })
		t.width = len(t.rows[first].Cells)
	}
	if users == nil {
		users = slices.DeleteFunc(t.named(userName), func(column int) bool { return slices.Contains(records, column) })
	}
	if records == nil {
		records = t.recordColumns(users)
	}
	if len(records) != 1 {
		return t.unclear("records", "--record-column", records, -1)
	}
	if t.record = records[0]; len(users) == 0 {
		users = t.otherColumns()
		if len(users) == 1 && t.doubtful(users[0]) {
			return fmt.Errorf("the column %s may not hold your app's user ids: if it does, add --user-column %q",
				t.list(users), t.label(users[0]))
		}
	}
	if len(users) != 1 {
		return t.unclear("user ids", "--user-column", users, t.record)
	}
	if t.user = users[0]; t.user == t.record {
		return fmt.Errorf("the column %s cannot hold both the records and the user ids", t.list(users))
	}
	return nil
}

func (t table) unclear(what, flag string, candidates []int, but int) error {
	if len(candidates) == 0 {
		candidates = t.all(but)
	}
	return fmt.Errorf("it is not clear which column has the %s: give %s one of %s", what, flag, t.list(candidates))
}

func (t table) doubtful(column int) bool {
	return column < len(t.names) &&
		(otherName.MatchString(t.names[column]) || doubtfulName.MatchString(t.names[column]))
}

// recordColumns returns the columns that may hold the records: the one that is
// called so, else those whose cells are records, else those with a record's kind for a name.
func (t table) recordColumns(users []int) (columns []int) {
	if column := slices.Index(t.names, "record"); column >= 0 {
		return []int{column}
	}
	found := slices.Clone(t.found)
	for _, column := range users {
		found[column] = 0
	}
	for column, count := range found {
		if count > 0 && 2*count > slices.Max(found) {
			columns = append(columns, column)
		}
	}
	switch {
	case len(columns) > 0:
		return columns
	case t.names != nil:
		return t.named(recordName)
	}
	return []int{0} // none of the first rows will link, and each will say why
}

// otherColumns returns the columns that may hold the users, where none is called so. One
// that is called id will do, as in an export of the app's users, if no other could be an id.
func (t table) otherColumns() []int {
	filled := make([]int, len(t.found))
	for _, r := range t.rows {
		for _, column := range t.all(t.record) {
			if t.fills(r, column) && !t.isHeading(r) {
				filled[column]++
			}
		}
	}
	columns := slices.DeleteFunc(t.all(t.record), func(column int) bool {
		// Under no heading, a column that few rows fill is a stray cell.
		return cellAt(t.header, column) == "" && 2*filled[column] <= slices.Max(filled)
	})
	if !slices.Contains(columns, slices.Index(t.names, "id")) {
		return columns
	}
	return slices.DeleteFunc(columns, func(column int) bool {
		return column < len(t.names) && otherName.MatchString(t.names[column])
	})
}

// isHeading reports whether a row above the first link is a title or a header,
// rather than a link that is wrong.
func (t table) isHeading(r sheet.Row) bool {
	if t.header.Line > 0 {
		return r.Line < t.header.Line
	}
	if t.links > 0 && r.Line >= t.firstLink {
		return false
	}
	record := idIn(cellAt(r, t.record))
	numbered := len(r.Cells) > 1 && strings.ContainsAny(record, "0123456789") && !strings.Contains(record, " ")
	return !numbered && !idLike.MatchString(record) && (record != "" || len(r.Cells) == 1)
}
