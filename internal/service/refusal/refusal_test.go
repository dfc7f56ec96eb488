package refusal_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/service/refusal"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

var errForged = fmt.Errorf("%w: no signature matches", signature.ErrInvalid)

type marker func(context.Context, store.Marker) error

func (mark marker) Mark(ctx context.Context, m store.Marker) error { return mark(ctx, m) }

func TestAFloodCostsAWriteAMinute(t *testing.T) {
	testkit.OnBothStores(t, func(t *testing.T, db store.Store) {
		clock, writes := new(testkit.Clock), 0
		counter, to := new(refusal.Counter), marker(func(ctx context.Context, m store.Marker) error {
			writes++
			return db.Mark(context.WithoutCancel(ctx), m) // a slow machine is not under test
		})
		totals := func(since, until time.Time) []refusal.Total {
			return testkit.Must(refusal.Totals(t.Context(), db, since, until))
		}
		var never time.Time
		clock.Advance(58 * time.Minute)
		for i := range 1800 {
			clock.Advance(100 * time.Millisecond)
			if testkit.OK(t, counter.Observe(t.Context(), to, "stripe", errForged, clock.Now())); i == 0 {
				testkit.Has(t, totals(never, never), []body.M{{"code": "invalid_signature", "count": 1}})
			}
		}
		testkit.Has(t, writes, 3)

		// The rest goes with a later request, even one that is accepted, and only once.
		last := clock.Now()
		for range 2 {
			clock.Advance(refusal.Interval)
			testkit.OK(t, counter.Observe(t.Context(), to, "stripe", nil, clock.Now()))
			testkit.OK(t, counter.Observe(t.Context(), to, "whop", errors.New("no secret"), clock.Now()))
		}
		testkit.Has(t, writes, 4)
		testkit.Has(t, totals(never, never), []body.M{{"provider": "stripe", "count": 1800, "last_at": last}})
		secondHour := testkit.Epoch.Add(time.Hour)
		testkit.Has(t, totals(never, secondHour), []body.M{{"count": 601}})
		testkit.Has(t, totals(secondHour, never), []body.M{{"count": 1199}})
	})
}

func TestAFailedWriteIsKeptAndNotRepeatedAtOnce(t *testing.T) {
	clock, down := new(testkit.Clock), errors.New("down")
	var counts []int64
	counter, to := new(refusal.Counter), marker(func(ctx context.Context, m store.Marker) error {
		if _, limited := ctx.Deadline(); !limited || m.ExpiresAt.IsZero() {
			t.Error("the write has no deadline, or the count never expires")
		}
		counts = append(counts, m.Count)
		return down
	})
	if err := counter.Observe(t.Context(), to, "stripe", errForged, clock.Now()); !errors.Is(err, down) {
		t.Fatalf("got %v", err)
	}
	testkit.OK(t, counter.Observe(t.Context(), to, "stripe", errForged, clock.Now()))
	down = nil
	testkit.OK(t, counter.Observe(t.Context(), to, "stripe", errForged, clock.Now().Add(refusal.Interval)))
	testkit.Has(t, counts, []int{1, 3})
}
