package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"golang.org/x/term"

	"github.com/payhook-dev/payhook/internal/operator/sheet"
	"github.com/payhook-dev/payhook/internal/platform/text"
)

// shell is the process around a command, and how the command prints to it.
type shell struct {
	Env
	json  bool
	exact bool
	meter *meter
}

// emit prints value as JSON under --json, and otherwise calls forPeople.
func (sh *shell) emit(value any, forPeople func()) error {
	sh.meter.clear()
	if !sh.json {
		forPeople()
		return nil
	}
	encoder := json.NewEncoder(text.Writer{To: sh.Out})
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// result is [shell.emit] for a value that came with err, which it returns instead if there is one.
func (sh *shell) result(value any, err error, forPeople func()) error {
	if err != nil {
		return err
	}
	return sh.emit(value, forPeople)
}

// say prints a line whose arguments may hold senders' text.
func (sh *shell) say(format string, args ...any) {
	for i, arg := range args {
		args[i] = text.Line(text.Show(arg))
	}
	fmt.Fprintf(sh.Out, format+"\n", args...)
}

type row []any

// table prints aligned rows, under a header of comma-separated names if given.
func (sh *shell) table(header string, rows ...row) {
	w := tabwriter.NewWriter(sh.Out, 0, 0, 2, ' ', 0)
	if header != "" {
		fmt.Fprintln(w, strings.ReplaceAll(header, ",", "\t"))
	}
	for _, r := range rows {
		cells := make([]string, len(r))
		for i, value := range r {
			cells[i] = text.Line(text.Show(value))
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	_ = w.Flush() // the reader has gone, as after | head
}

func rows[T any](items []T, cells func(T) row) []row {
	all := make([]row, len(items))
	for i, item := range items {
		all[i] = cells(item)
	}
	return all
}

// terminal returns the descriptor of a stream that is a terminal.
func terminal(stream any) (int, bool) {
	file, ok := stream.(*os.File)
	if !ok {
		return 0, false
	}
	return int(file.Fd()), term.IsTerminal(int(file.Fd()))
}

// meter reports long work on standard error, and stays silent about short work.
type meter struct {
	env     Env
	inPlace bool
	last    time.Time
	drawn   bool
}

func (m *meter) show(what string, done, total int) {
	if m.env.Now().Sub(m.last) < time.Second {
		return
	}
	m.last = m.env.Now()
	line := fmt.Sprintf("%d %s", done, what)
	if total > 0 {
		line = fmt.Sprintf("%d of %d %s", done, total, what)
	}
	if m.drawn = m.inPlace; m.inPlace {
		fmt.Fprint(m.env.Err, "\r\x1b[K", line)
	} else {
		fmt.Fprintln(m.env.Err, line)
	}
}

func (m *meter) clear() {
	if m.drawn {
		m.drawn = false
		fmt.Fprint(m.env.Err, "\r\x1b[K")
	}
}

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
