// Package refusal counts refused signatures, so that an operator can see a wrong
// secret. Anybody can send a forged request, so the counts are kept in memory
// and seldom written, and hold nothing that the sender chose.
package refusal

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/store"
)

const (
	// Interval is the least time between a process's writes of one count.
	Interval = time.Minute
	// Life is how long a count is kept.
	Life = 7 * 24 * time.Hour

	// writeBudget is the most that writing may add to a request.
	writeBudget = time.Second
	// A marker is named "provider/code/hour", and its value is its last refusal's time.
	group = "refusals"
)

// Total is how often one provider's URL refused a request for one reason.
type Total struct {
	Provider string         `json:"provider"`
	Code     signature.Code `json:"code"`
	// Count lacks the refusals that a process had not yet written when it ended.
	Count int64     `json:"count"`
	Last  time.Time `json:"last_at"`
}

type cause struct {
	provider string
	code     signature.Code
}

type tally struct {
	unwritten int64
	last      time.Time
	// tried is when it was last written, or failed to be.
	tried time.Time
}

// Counter is one process's counts. It has no timer, as a function is frozen
// between requests: what is left over goes with a later request. The zero
// value is ready to use.
type Counter struct {
	mu      sync.Mutex
	tallies map[cause]*tally
}

// Store is where counts are written.
type Store interface {
	Mark(ctx context.Context, m store.Marker) error
}

// Observe counts a request to a provider's URL if result is a [signature.Code],
// and writes that provider's counts that are due. One that cannot be written
// stays for the next time.
func (c *Counter) Observe(ctx context.Context, db Store, provider string, result error, now time.Time) (err error) {
	// UTC drops the monotonic reading, which may stand still in a frozen function.
	now = now.UTC()
	if code, refused := errors.AsType[signature.Code](result); refused {
		c.add(Total{provider, code, 1, now})
	}
	due := c.takeDue(provider, now)
	if len(due) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, writeBudget)
	defer cancel()
	for _, t := range due {
		if failure := db.Mark(ctx, t.marker()); failure != nil {
			c.add(t)
			err = failure
		}
	}
	return err
}

func (c *Counter) add(t Total) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.tallies == nil {
		c.tallies = map[cause]*tally{}
	}
	key := cause{t.Provider, t.Code}
	if c.tallies[key] == nil {
		c.tallies[key] = &tally{}
	}
	counted := c.tallies[key]
	if counted.unwritten += t.Count; t.Last.After(counted.last) {
		counted.last = t.Last
	}
}

func (c *Counter) takeDue(provider string, now time.Time) (due []Total) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for key, t := range c.tallies {
		if key.provider == provider && t.unwritten > 0 && now.Sub(t.tried).Abs() >= Interval {
			due = append(due, Total{provider, key.code, t.unwritten, t.last})
			*t = tally{tried: now}
		}
	}
	return due
}

func (t Total) marker() store.Marker {
	return store.Marker{
		Group: group, Name: t.Provider + "/" + string(t.Code) + "/" + t.Last.Format("2006-01-02T15"),
		Count: t.Count, Value: t.Last.Format(time.RFC3339Nano), ExpiresAt: t.Last.Add(Life),
	}
}

// Totals adds up the stored counts of each hour that had a refusal from since on,
// and that began before until, unless that is zero.
func Totals(ctx context.Context, db store.Backend, since, until time.Time) ([]Total, error) {
	markers, err := db.Markers(ctx, group)
	totals := map[cause]Total{}
	for _, m := range markers {
		name := strings.Split(m.Name, "/")
		last, unreadable := time.Parse(time.RFC3339Nano, m.Value)
		tooLate := !until.IsZero() && !last.Truncate(time.Hour).Before(until)
		if unreadable != nil || len(name) != 3 || last.Before(since) || tooLate {
			continue
		}
		// A cause's markers come in the order of their hours.
		key := cause{name[0], signature.Code(name[1])}
		totals[key] = Total{key.provider, key.code, totals[key].Count + m.Count, last}
	}
	return slices.SortedFunc(maps.Values(totals), func(a, b Total) int {
		return cmp.Or(cmp.Compare(a.Provider, b.Provider), cmp.Compare(a.Code, b.Code))
	}), err
}
