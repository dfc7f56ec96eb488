package notify_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// countingAccess counts the writes of users' items, won or lost.
type countingAccess struct {
	store.Backend
	writes atomic.Int64
}

func (c *countingAccess) PutAccess(ctx context.Context, a store.Access) error {
	c.writes.Add(1)
	return c.Backend.PutAccess(ctx, a)
}

func TestOneUsersRecordsInABatchDoNotRaceForTheirItem(t *testing.T) {
	a := newApp(t)
	counted := &countingAccess{Backend: a.db}
	a.Store.Backend = counted
	var events []body.Event
	for n := range 16 {
		events = append(events, body.Membership(0, "active", m{"id": fmt.Sprint("mem_", n)}))
	}
	if heard := a.after(events...)[changed]; len(heard) != 1 || counted.writes.Load() > 16 {
		t.Errorf("16 records took %d writes, and announced %v", counted.writes.Load(), heard)
	}
}
