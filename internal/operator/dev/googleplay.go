package dev

import (
	"context"
	"sync"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/service/play"
	"github.com/payhook-dev/payhook/internal/store"
)

// A purchase is tried again after a quarter of the time that it has waited, within these bounds.
const shortestPlayWait, longestPlayWait = 500 * time.Millisecond, time.Minute

// playQueue stands in for SQS: it sees each unsettled purchase through in a goroutine.
// It keeps nothing that the records lack, so a restart loses nothing.
type playQueue struct {
	ctx     context.Context
	workers *sync.WaitGroup
	reader  *play.Reader
	slots   chan struct{}

	mu sync.Mutex
	// running holds, for each purchase, the signal that it was queued again.
	running map[billing.Key]chan struct{}
}

// startPlay starts the reading of Google Play's purchases, and returns the notifier's follower.
func (s *Server) startPlay(
	ctx context.Context, records store.Store, reader *play.Reader,
) func(context.Context, store.Change) error {
	q := &playQueue{
		ctx: ctx, workers: &s.workers, reader: reader,
		slots: make(chan struct{}, maxAttemptsAtOnce), running: map[billing.Key]chan struct{}{},
	}
	s.workers.Go(func() {
		if len(googleplay.Apps(reader.Settings)) == 0 {
			return // samples are not worth a look at every record
		}
		for err := q.resume(records); err != nil && sleep(ctx, time.Second); err = q.resume(records) {
			s.log.Error(ctx, "unsettled purchases not read", err)
		}
	})
	return play.Follower(func(_ context.Context, key billing.Key, _ int64) error {
		q.add(key)
		return nil
	})
}

// resume picks up what an earlier run left unsettled.
func (q *playQueue) resume(records store.Store) error {
	for r, err := range records.AllRecords(q.ctx) {
		if err != nil {
			return err
		}
		if p, _ := googleplay.PurchaseOf(r); !p.Settled() {
			q.add(r.Key)
		}
	}
	return nil
}

func (q *playQueue) add(key billing.Key) {
	q.mu.Lock()
	defer q.mu.Unlock()
	again, running := q.running[key]
	if !running {
		again = make(chan struct{}, 1)
		q.running[key] = again
		q.workers.Go(func() { q.settle(key, again) })
	} else if len(again) == 0 {
		again <- struct{}{}
	}
}

func (q *playQueue) settle(key billing.Key, again chan struct{}) {
	for since := q.reader.Now(); q.ctx.Err() == nil; {
		q.slots <- struct{}{}
		done := q.reader.Settle(q.ctx, key, since)
		<-q.slots
		if done && q.finish(key, again) {
			return
		}
		select {
		case <-q.ctx.Done():
		case <-again:
		case <-time.After(min(max(q.reader.Now().Sub(since)/4, shortestPlayWait), longestPlayWait)):
		}
	}
}

// finish forgets a purchase, unless it was queued again meanwhile.
func (q *playQueue) finish(key billing.Key, again chan struct{}) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(again) > 0 {
		return false
	}
	delete(q.running, key)
	return true
}
