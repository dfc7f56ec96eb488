// Package history lists a stack's stored events and deliveries, and dismisses or retries one.
package history

import (
	"iter"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/deliver"
	"github.com/payhook-dev/payhook/internal/store"
)

// Log is a stack's events and deliveries.
type Log struct {
	Store store.Store
	// Queue is nil for a local stack, whose server watches the delivery log.
	Queue    deliver.Queue
	Now      func() time.Time
	Progress parallel.Progress
}

// Page is part of a listing.
type Page[T any] struct {
	Items []T `json:"items"`
	// Next is the cursor for the rest, or "" at the end.
	Next string `json:"next,omitempty"`
}

func oneOf(what, value string, allowed []string) error {
	if value == "" || slices.Contains(allowed, value) {
		return nil
	}
	return action.Refuse("%q is not a known %s: use %s", value, what, strings.Join(allowed, ", "))
}

// cursor matches the Position of a [store.Entry].
var cursor = regexp.MustCompile(`^[0-9a-f]{23}$`)

// checkRange reports a range that would list the wrong entries, or could list none.
func checkRange(r store.Range) error {
	switch {
	case r.After != "" && !cursor.MatchString(r.After):
		return action.Refuse("--after %q is not a cursor: copy the one that the last page gave, or use --since",
			r.After)
	case !r.Until.IsZero() && r.Since.After(r.Until):
		return action.Refuse("--since is later than --until: swap them")
	}
	return nil
}

// matching passes on the part of a listing that match selects, and reports how much was read.
func matching[T any](l Log, what string, listing iter.Seq2[T, error], match func(T) bool) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		read := 0
		for item, err := range listing {
			read++
			if l.Progress.Report(what, read, 0); (err != nil || match(item)) && !yield(item, err) {
				return
			}
		}
	}
}

func page[T any](listing iter.Seq2[T, error], position func(T) string, limit int) (Page[T], error) {
	p := Page[T]{Items: []T{}}
	for item, err := range listing {
		if err != nil {
			return p, err
		}
		if limit > 0 && len(p.Items) == limit {
			p.Next = position(p.Items[limit-1])
			break
		}
		p.Items = append(p.Items, item)
	}
	return p, nil
}
