package cli

import (
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/store"
)

// moment is a flag for a time, given outright or as an age.
type moment struct {
	at  *time.Time
	now func() time.Time
}

func (m moment) Type() string   { return "time" }
func (m moment) String() string { return "" }

var timeLayouts = []string{
	time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateTime, "2006-01-02 15:04", time.DateOnly,
}

// parseTime returns zero for text that is no time.
func parseTime(typed string) time.Time {
	for _, layout := range timeLayouts {
		if at, err := time.Parse(layout, text.ID(typed)); err == nil {
			return at
		}
	}
	return time.Time{}
}

func (m moment) Set(value string) error {
	if *m.at = parseTime(value); !m.at.IsZero() {
		return nil
	}
	age, ok := text.ParseSpan(strings.TrimSuffix(text.ID(value), " ago"))
	if !ok {
		return errors.New("give an age such as 90m, 24h or 7d, or a UTC time such as 2026-01-31 or 2026-01-31T09:00")
	}
	*m.at = age.Before(m.now())
	return nil
}

// word is a flag for an id or a name, which it reads with [text.ID].
type word struct{ value *string }

func (w word) Type() string   { return "string" }
func (w word) String() string { return *w.value }

func (w word) Set(typed string) error {
	*w.value = text.ID(typed)
	return nil
}

func rangeFlags(sh *shell, c *cobra.Command, r *store.Range) {
	c.Flags().Var(moment{&r.Since, sh.Now}, "since", "only from this time or age on, such as 2026-01-31 or 24h")
	c.Flags().Var(moment{&r.Until, sh.Now}, "until", "only before this time or age")
}

func filterFlags(sh *shell, c *cobra.Command, f *history.EventFilter) {
	rangeFlags(sh, c, &f.Range)
	c.Flags().Var(word{&f.Provider}, "provider", "only this provider: "+strings.Join(directory.Sources(), ", "))
	c.Flags().Var(word{&f.Type}, "type", "only this event type; * is a wildcard")
	c.Flags().Var(word{&f.Outcome}, "outcome", "only this outcome: "+strings.Join(history.Outcomes, ", "))
	complete(c, "provider", directory.Sources())
	complete(c, "outcome", history.Outcomes)
}

func pageFlags(c *cobra.Command, r *store.Range, limit *uint) {
	c.Flags().UintVar(limit, "limit", 50, "most rows to show; 0 for all")
	c.Flags().Var(word{&r.After}, "after", "go on from the `cursor` that the last page gave")
}

func sayNext(sh *shell, cursor string) {
	if cursor != "" {
		sh.say("\nThere are more: add --after %s", cursor)
	}
}
