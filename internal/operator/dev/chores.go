package dev

import (
	"context"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/service/deliver"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/service/play"
)

// startChores starts what streams, queues and schedules do for a deployed stack.
func (s *Server) startChores(
	ctx context.Context, db database, purchases *play.Reader, chosen settings.Settings, o Options,
) {
	notifier := notify.New(db.store, chosen, s.log, o.Now)
	notifier.Workers = 64 // it does the work of a function for each shard
	notifier.Followers = append(notifier.Followers, s.startPlay(ctx, db.store, purchases))
	if chosen.NotifyURL != "" {
		q := newDeliveryQueue(ctx, &s.workers, &deliver.Deliverer{
			Store: db.store, Secrets: s.Secrets, Settings: chosen, Client: deliver.NewClient(), Log: s.log, Now: o.Now,
		})
		notifier.Publishers = []notify.Publisher{deliver.Publisher(db.store, q.queue, chosen.Retention, o.Now)}
		s.every(ctx, time.Second, "pending deliveries not read", q.resume)
	}
	notifier.Publishers = append(notifier.Publishers, printer(o.Notifications))
	s.every(ctx, 100*time.Millisecond, "change not announced", func(ctx context.Context) error {
		return db.drain(ctx, notifier.HandleAll)
	})
	s.every(ctx, 500*time.Millisecond, "lapsed access not announced", func(ctx context.Context) error {
		_, err := notifier.Sweep(ctx)
		return err
	})
	if db.expire != nil {
		s.every(ctx, time.Hour, "old entries not removed", func(ctx context.Context) error {
			return db.expire(ctx, o.Now())
		})
	}
}

// every runs work now and then at each interval, until ctx ends.
func (s *Server) every(ctx context.Context, interval time.Duration, failure string, work func(context.Context) error) {
	s.workers.Go(func() {
		for wait := time.Duration(0); sleep(ctx, wait); {
			wait = interval
			if err := work(ctx); err != nil && ctx.Err() == nil {
				s.log.Error(ctx, failure, err)
				wait = max(interval, time.Second)
			}
		}
	})
}

// sleep reports whether the time passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}

// printer stands in for EventBridge. A forwarded body stays off the terminal.
func printer(w io.Writer) notify.Publisher {
	var turn sync.Mutex
	return func(_ context.Context, notifications []notify.Notification) error {
		turn.Lock()
		defer turn.Unlock()
		for _, n := range notifications {
			line := string(n.Body)
			if n.Type == notify.EventReceived {
				line = fmt.Sprintf(`{"event_id":%q,"event_type":%q}`, n.ID, n.Type)
			}
			if _, err := io.WriteString(w, text.Line(line)+"\n"); err != nil {
				return err
			}
		}
		return nil
	}
}
