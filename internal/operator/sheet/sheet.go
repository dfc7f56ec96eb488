// Package sheet writes and reads the CSV that spreadsheets open and save.
package sheet

import (
	"bytes"
	"encoding/csv"
	"regexp"
	"unicode"
)

// converted matches what a spreadsheet would not keep as text: a formula, a number,
// a date, a time or a truth value. An apostrophe is there so that [Text] can undo the mark.
var converted = regexp.MustCompile(`(?i)^(?:[\s=+\-@'＝＋－＠]|(?:true|false)$|` +
	`[\d\s.,:/%$€£()+-]+(?:e[+-]?\d+|[ap]m)?$|` +
	`[\d\s/-]*(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}[\s/-]*\d[\d\s/-]*$|` +
	`\d+[\s/-]*(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)$)`)

// Writer builds a CSV file in memory. Its zero value is ready to use.
type Writer struct {
	// lines are kept apart, as one growing buffer would take twice the room.
	lines [][]byte
	line  bytes.Buffer
	csv   *csv.Writer
}

// Add adds a row. A cell that a spreadsheet would run or convert gets an
// apostrophe in front, which is how spreadsheets mark text.
func (w *Writer) Add(cells ...string) {
	if w.csv == nil {
		w.csv = csv.NewWriter(&w.line)
	}
	marked := make([]string, len(cells))
	for i, cell := range cells {
		if marked[i] = cell; converted.MatchString(cell) {
			marked[i] = "'" + cell
		}
		marked[i] = splitFormula.ReplaceAllString(marked[i], "$1'$2")
	}
	_ = w.csv.Write(marked) // cannot fail: the destination is memory
	w.csv.Flush()
	w.lines = append(w.lines, bytes.Clone(w.line.Bytes()))
	w.line.Reset()
}

// splitFormula matches what becomes a formula where a spreadsheet's separator is not the comma.
var splitFormula = regexp.MustCompile(`([;\t\r\n])([\s"]*[=+\-@])`)

// Bytes returns the file. Unless it is all ASCII it starts with a byte-order
// mark, without which Excel would read it in a legacy code page.
func (w *Writer) Bytes() []byte {
	for _, line := range w.lines {
		if bytes.ContainsFunc(line, func(r rune) bool { return r > unicode.MaxASCII }) {
			return bytes.Join(append([][]byte{[]byte("\uFEFF")}, w.lines...), nil)
		}
	}
	return bytes.Join(w.lines, nil)
}

// formulaText is the other common way to keep a cell as text.
var formulaText = regexp.MustCompile(`^="([^"]*)"$`)

// Text returns a cell without the mark that made it text, and whether it had one.
func Text(cell string) (string, bool) {
	if match := formulaText.FindStringSubmatch(cell); match != nil {
		return match[1], true
	}
	if len(cell) > 1 && cell[0] == '\'' && converted.MatchString(cell[1:]) {
		return cell[1:], true
	}
	return cell, false
}
