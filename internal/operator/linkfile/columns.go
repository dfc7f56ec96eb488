package linkfile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/operator/sheet"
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
}

var (
	notLetters = regexp.MustCompile(`\(metadata\)|[^\pL\d]`)
	userName   = regexp.MustCompile(`^(?:app|our|new)?(?:user(?:id)?|uid)$`)
	recordName = regexp.MustCompile(`^(?:[a-z]*(?:record|customer|subscription|membership|payment|invoice)(?:id)?|id)$`)
	personName = regexp.MustCompile(`mail|name`)
	// idLike is what no title or header is.
	idLike = regexp.MustCompile(`^(?:[a-z]{2,5}_\S+|\S+/\S+/\S+)$`)
)

func simplify(name string) string { return notLetters.ReplaceAllString(strings.ToLower(name), "") }

func newTable(rows []sheet.Row, userKeys []string, isRecord func(string) bool) table {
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
		} else if names, ok := headerNames(r, userKeys); ok && t.links == 0 && len(t.named(userName)) == 0 {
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
func headerNames(r sheet.Row, userKeys []string) (names []string, ok bool) {
	for _, cell := range r.Cells {
		name := simplify(cell)
		if slices.ContainsFunc(userKeys, func(key string) bool { return simplify(key) == name }) && name != "id" {
			name = "user"
		}
		known := userName.MatchString(name) || recordName.MatchString(name)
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

const addHeader = "put a header above the rows that calls the two columns record and user_id"

func (t *table) findColumns() error {
	if len(t.found) == 0 {
		return errors.New("the file has one column: each row needs a record and a user id, " +
			"with a comma, a semicolon or a tab between them")
	}
	users := t.named(userName)
	records := t.recordColumns(users)
	if len(records) != 1 {
		return fmt.Errorf("it is not clear which column has the records: %s", addHeader)
	}
	if t.record = records[0]; len(users) == 0 {
		users = t.otherColumns()
	}
	if len(users) != 1 {
		return fmt.Errorf("it is not clear which column has the user ids: %s", addHeader)
	}
	if t.user = users[0]; t.user < len(t.names) && personName.MatchString(t.names[t.user]) {
		return fmt.Errorf("the column %q may not hold your app's user ids: if it does, call it user_id",
			t.header.Cells[t.user])
	}
	return nil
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

// otherColumns returns the columns that most rows fill, besides the records'. Of
// several, one that is called id will do, as in an export of the app's users.
func (t table) otherColumns() (columns []int) {
	if column := slices.Index(t.names, "id"); column >= 0 && column != t.record {
		return []int{column}
	}
	filled := make([]int, len(t.found))
	for _, r := range t.rows {
		for column, cell := range r.Cells {
			if cell != "" && column != t.record && r.Line > t.header.Line && !t.isHeading(r) && len(r.Cells) > 1 {
				filled[column]++
			}
		}
	}
	for column, count := range filled {
		if count > 0 && 2*count > slices.Max(filled) {
			columns = append(columns, column)
		}
	}
	return columns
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
