// Package linkfile reads a table of records and their users, as people and
// spreadsheets save it. What it cannot be sure of is an error, never a guess.
package linkfile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/payhook-dev/payhook/internal/operator/sheet"
	"github.com/payhook-dev/payhook/internal/platform/text"
)

// Row is one link, or why a row is none.
type Row struct {
	Line         int
	Record, User string
	// Heading is the text of a row above the links that was passed over.
	Heading string
	// Unfilled means that the row is one of `payhook link --csv`, left as it was.
	Unfilled bool
	Err      error
}

// Columns names a file's two columns, each by its header or its number from 1.
type Columns struct {
	Record string `json:"record"`
	User   string `json:"user"`
}

// Format is what is known of a file beforehand.
type Format struct {
	// Columns may leave either column to be found.
	Columns
	// UserKeys are further names for the users' column.
	UserKeys []string
}

// separators is in order of preference.
const separators = "\t;,| "

// sampleRows is how many rows decide the separator and the columns.
const sampleRows = 30

// Parse reads a file's text, and says which columns it read. isRecord says whether
// a cell names a record. It is asked only about the first rows.
func Parse(content []byte, f Format, isRecord func(cell string) bool) ([]Row, Columns, error) {
	answers := map[string]bool{}
	known := func(cell string) bool {
		id := idIn(cell)
		if _, asked := answers[id]; !asked {
			answers[id] = id != "" && utf8.ValidString(id) && isRecord(id)
		}
		return answers[id]
	}
	var best table
	for i := range len(separators) {
		t := newTable(sheet.Split(string(content), separators[i], sampleRows), f, known)
		if t.separator = separators[i]; i == 0 || slices.Compare(t.score(), best.score()) > 0 {
			best = t
		}
	}
	if len(best.rows) == 0 {
		return nil, Columns{}, errors.New("the file is empty")
	}
	if err := best.findColumns(f.Columns); err != nil {
		return nil, Columns{}, err
	}

	rows, begun := []Row{}, false
	for _, r := range sheet.Split(string(content), best.separator, 0) {
		switch {
		case slices.Equal(r.Cells, best.header.Cells), declaration.MatchString(r.Cells[0]):
		case !begun && best.isHeading(r):
			rows = append(rows, Row{Line: r.Line, Heading: text.Clip(strings.Join(r.Cells, " "), 80)})
		default:
			rows, begun = append(rows, best.read(r)), true
		}
	}
	if !begun {
		return nil, Columns{}, errors.New("the file has no row with a record and a user id")
	}
	return rows, Columns{best.label(best.record), best.label(best.user)}, nil
}

// declaration is the line by which a file tells Excel its separator, or the fence around a pasted block.
var declaration = regexp.MustCompile("(?i)^(?:sep=.?|```[a-z]*)$")

func idIn(cell string) string {
	if id, marked := sheet.Text(cell); marked {
		return id
	}
	return text.ID(cell)
}

func cellAt(r sheet.Row, column int) string {
	if column < len(r.Cells) {
		return r.Cells[column]
	}
	return ""
}

func (t table) read(r sheet.Row) Row {
	record, user := cellAt(r, t.record), cellAt(r, t.user)
	row := Row{Line: r.Line, Record: idIn(record), User: idIn(user)}
	for column, cell := range r.Cells {
		if cell != "" && column >= t.width && column != t.record && column != t.user {
			row.Err = fmt.Errorf("the row has a cell too many, %.40q: put quotes around an id that has a %q in it",
				cell, t.separator)
			return row
		}
	}
	switch {
	case row.Record == "":
		row.Err = fmt.Errorf("the row for %.80q has no record", row.User)
	case row.User == "" && slices.Contains(t.names, "wouldgrant"):
		row.Unfilled = true
	case row.User == "":
		row.Err = fmt.Errorf("the row for %.80q has no user id", row.Record)
	default:
		if row.Err = checkCell(record); row.Err == nil {
			row.Err = checkCell(user)
		}
	}
	return row
}

var (
	// reformatted is a number as a spreadsheet shows it: with an exponent, decimals or
	// groups of digits, or with zeros after the fifteen digits that it keeps.
	reformatted = regexp.MustCompile(`(?i)^(?:\d+(?:[.,]\d+)?e[+-]\d+|\d\.\d+e\d+|\d+[.,]0+|` +
		`\d{1,3}(?:[.,'’\s\x{a0}\x{202f}]\d{3})+|\d{15}0+)$`)
	// noValue is what spreadsheets and databases write where they have nothing.
	noValue = regexp.MustCompile(`(?i)^(?:#[a-z/0]+[!?]|#n/?[av]|#+|` +
		`n/a|null|\(null\)|\\n|nil|none|nan|undefined|[-–—?]+)$`)
)

// checkCell refuses an id that did not survive the way from the app to the file.
func checkCell(cell string) error {
	_, marked := sheet.Text(cell)
	switch {
	case !utf8.ValidString(cell) || strings.ContainsRune(cell, utf8.RuneError):
		return fmt.Errorf("%.80q is not UTF-8: save the file as CSV UTF-8, or name its code page, "+
			"as in --encoding windows-1252", cell)
	case marked:
	case reformatted.MatchString(cell):
		return fmt.Errorf("%.80q looks like an id that a spreadsheet turned into a number: export it again with "+
			"the column as text or, if it is right, put an apostrophe in front of it", cell)
	case noValue.MatchString(cell):
		return fmt.Errorf("%q stands for a missing value, not an id", cell)
	case strings.Contains(idIn(cell), `"`):
		return fmt.Errorf("%.80q has a quotation mark that is not closed", cell)
	}
	return nil
}
