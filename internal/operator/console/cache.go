package console

import (
	"context"
	"sync"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/explain"
	"github.com/payhook-dev/payhook/internal/operator/health"
	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/operator/lookup"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/store"
)

const (
	// smallStack is how many records and events are read again for each view.
	smallStack = 2000
	// figuresLife is how long a larger stack's figures are shown before they are renewed.
	figuresLife = 15 * time.Minute
	// patience is how long a page waits for figures before it goes without.
	patience = 2 * time.Second
	// countLimit ends a count that hangs.
	countLimit = time.Hour
)

// figures is the part of the overview that costs more as the stack grows.
type figures struct {
	explain.Census
	Chart chart
	// Unannounced is where the app was last told something else than the records say.
	Unannounced []health.Finding
	// At is when the count began. It is zero if none has finished.
	At time.Time
	// Counting means that newer figures are on their way.
	Counting bool
	// Err is why the last count failed.
	Err error
}

// cache counts in the background, once at a time.
type cache struct {
	count    func(context.Context) (figures, error)
	now      func() time.Time
	patience time.Duration

	mu   sync.Mutex
	last figures
	// done is closed when the count under way ends. It is nil if there is none.
	done chan struct{}
}

func newCache(stack *stack.Stack) *cache {
	return &cache{now: stack.Now, patience: patience, count: func(ctx context.Context) (f figures, err error) {
		first := stack.Now().UTC().Truncate(time.Hour).Add(-(chartHours - 1) * time.Hour)
		stats, err := stack.Doctor().Stats(ctx, history.EventFilter{Range: store.Range{Since: first}})
		if err != nil {
			return f, err
		}
		f.Chart = newChart(stats, first)
		var users lookup.Roster
		if f.Census, users, err = stack.Explainer().Census(ctx); err != nil {
			return f, err
		}
		f.Unannounced, err = stack.Doctor().Unannounced(ctx, users)
		return f, err
	}}
}

// get returns the newest figures that it can without keeping the page waiting.
func (c *cache) get(ctx context.Context, again bool) figures {
	if done := c.renew(ctx, again); done != nil {
		select {
		case <-done:
		case <-time.After(c.patience):
		case <-ctx.Done():
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	f := c.last
	f.Counting = c.done != nil
	return f
}

// renew starts a count if one is due and none is under way. It returns what to
// wait for, or nil if the figures at hand will do.
func (c *cache) renew(ctx context.Context, again bool) <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	small := c.last.Records+c.last.Chart.Total.Count < smallStack
	started := c.now().UTC()
	if c.done != nil && small {
		return c.done
	}
	if c.done != nil || !again && !small && started.Sub(c.last.At) < figuresLife {
		return nil
	}
	c.done = make(chan struct{})
	go func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), countLimit)
		defer cancel()
		f, err := c.count(ctx)

		c.mu.Lock()
		defer c.mu.Unlock()
		if f.At, c.last.Err = started, err; err == nil {
			c.last = f
		}
		close(c.done)
		c.done = nil
	}()
	return c.done
}
