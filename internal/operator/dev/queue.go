package dev

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/payhook-dev/payhook/internal/service/deliver"
	"github.com/payhook-dev/payhook/internal/store"
)

const (
	maxAttemptsAtOnce = 16
	// A waiting delivery looks at the log this often, in case an operator moved it up.
	recheckEvery = 2 * time.Second
)

// deliveryQueue stands in for SQS: it sees each pending delivery through in a
// goroutine. It keeps nothing that the delivery log lacks, so a restart loses nothing.
type deliveryQueue struct {
	ctx       context.Context
	workers   *sync.WaitGroup
	deliverer *deliver.Deliverer
	slots     chan struct{}
	running   sync.Map // id → true
}

func newDeliveryQueue(ctx context.Context, workers *sync.WaitGroup, deliverer *deliver.Deliverer) *deliveryQueue {
	slots := make(chan struct{}, maxAttemptsAtOnce)
	return &deliveryQueue{ctx: ctx, workers: workers, deliverer: deliverer, slots: slots}
}

// queue is a [deliver.Queue].
func (c *deliveryQueue) queue(_ context.Context, delay time.Duration, ids ...string) error {
	for _, id := range ids {
		if _, already := c.running.LoadOrStore(id, true); !already {
			c.workers.Go(func() {
				defer c.running.Delete(id)
				c.deliver(id, delay)
			})
		}
	}
	return nil
}

func (c *deliveryQueue) deliver(id string, wait time.Duration) {
	for pending := true; pending && sleep(c.ctx, min(wait, recheckEvery)); {
		var err error
		c.slots <- struct{}{}
		wait, pending, err = c.deliverer.Attempt(c.ctx, id)
		<-c.slots
		if err != nil && c.ctx.Err() == nil {
			c.deliverer.Log.Error(c.ctx, "delivery not handled", err, slog.String("event_id", id))
		}
	}
}

// resume picks up what an earlier run, an error or an operator left pending.
func (c *deliveryQueue) resume(ctx context.Context) error {
	for d, err := range c.deliverer.Store.Deliveries(ctx, store.Range{Unresolved: true}) {
		if err == nil && d.Status == store.DeliveryPending {
			err = c.queue(ctx, 0, d.ID)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
