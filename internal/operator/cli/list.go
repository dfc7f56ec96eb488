package cli

import (
	"bytes"
	"encoding/json"
	"fmt"

	"github.com/payhook-dev/payhook/internal/operator/sheet"
	"github.com/payhook-dev/payhook/internal/platform/text"
)

// jsonList prints {"items": […]} an item at a time, for a list too long to hold.
type jsonList struct {
	*shell
	count int
}

func compactJSON(value any) (string, error) {
	var line bytes.Buffer
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return text.Block(string(bytes.TrimSpace(line.Bytes()))), err
}

func (l *jsonList) add(item any) error {
	line, err := compactJSON(item)
	if err != nil {
		return err
	}
	before := ","
	if l.count++; l.count == 1 {
		before = `{"items": [`
	}
	l.meter.clear()
	_, err = fmt.Fprint(l.Out, before, "\n  ", line)
	return err
}

// end closes the list, and adds further fields beside it.
func (l *jsonList) end(fields map[string]any) error {
	rest, err := "}", error(nil)
	if len(fields) > 0 {
		if rest, err = compactJSON(fields); err != nil {
			return err
		}
		rest = ", " + rest[1:]
	}
	before := "\n]"
	if l.count == 0 {
		before = `{"items": []`
	}
	l.meter.clear()
	_, err = fmt.Fprintln(l.Out, before+rest)
	return err
}

// printCSV prints a file byte for byte, unless to a terminal.
func (sh *shell) printCSV(file *sheet.Writer) (err error) {
	sh.meter.clear()
	if _, onScreen := terminal(sh.Out); onScreen {
		_, err = fmt.Fprint(sh.Out, text.Block(string(bytes.TrimPrefix(file.Bytes(), []byte("\uFEFF")))))
	} else {
		_, err = sh.Out.Write(file.Bytes())
	}
	return err
}

// cells returns a row as a CSV file has it, where an unknown value is empty.
func (r row) cells() []string {
	cells := make([]string, len(r))
	for i, value := range r {
		if cells[i] = text.Show(value); cells[i] == "-" && value != "-" {
			cells[i] = ""
		}
	}
	return cells
}
