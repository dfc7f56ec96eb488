package sheet

import (
	"strings"

	"github.com/payhook-dev/payhook/internal/platform/text"
)

// Row is the cells that start on a line, without space around them.
type Row struct {
	Line  int
	Cells []string
}

var lineBreaks = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// Split returns up to limit rows that are not blank, or all for 0. A space as
// the separator stands for any number of them.
//
// encoding/csv would refuse space around a quoted cell, or let one stray quote
// swallow the rows after it. Here a quote that is not closed at the end of a cell is
// part of the text.
func Split(content string, separator byte, limit int) (rows []Row) {
	rest, line := lineBreaks.Replace(content)+"\n", 1
	for rest != "" && (limit == 0 || len(rows) < limit) {
		row, filled := Row{Line: line}, 0
		for end := separator; end != '\n'; {
			cell, size := nextCell(rest, separator)
			end, line, rest = rest[size], line+strings.Count(rest[:size+1], "\n"), rest[size+1:]
			if cell = text.Clean(cell); cell != "" || separator != ' ' {
				row.Cells = append(row.Cells, cell)
			}
			if cell != "" {
				filled = len(row.Cells)
			}
		}
		if row.Cells = row.Cells[:filled]; filled > 0 {
			rows = append(rows, row)
		}
	}
	return rows
}

// nextCell returns the first cell of s, which ends in a line break, and where the
// separator or line break after it is.
func nextCell(s string, separator byte) (cell string, end int) {
	ends, padding := string(separator)+"\n", strings.ReplaceAll(" \t\u00a0", string(separator), "")
	if inside, quoted := strings.CutPrefix(strings.TrimLeft(s, padding), `"`); quoted {
		for from := 0; ; from += 2 {
			at := strings.IndexByte(inside[from:], '"')
			if at < 0 {
				break
			}
			if from += at; inside[from+1] == '"' {
				continue
			}
			if after := strings.TrimLeft(inside[from+1:], padding); strings.IndexByte(ends, after[0]) >= 0 {
				return strings.ReplaceAll(inside[:from], `""`, `"`), len(s) - len(after)
			}
			break
		}
	}
	end = strings.IndexAny(s, ends)
	return s[:end], end
}
