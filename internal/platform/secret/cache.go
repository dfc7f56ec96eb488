package secret

import (
	"context"
	"fmt"
	"sync"
	"time"
)

const (
	// Lifetime is how long a value is used before it is read again.
	Lifetime = 5 * time.Minute
	// HoldOff is the least time between reads that forged requests can cause.
	HoldOff = 10 * time.Second
	// ColdHoldOff is the wait after a failed read with no value to fall back on.
	// It is short, because every request fails until a read succeeds.
	ColdHoldOff = time.Second

	// A read may take this long with a value to fall back on, and twice as long
	// with none. Both leave time to store the event.
	readTimeout = time.Second
)

// Vault reads a secret's text. It returns "" for one that has no value.
type Vault interface {
	Read(ctx context.Context, name Name) (string, error)
}

// Cache is a [Source] that spares its vault. When a read fails, it goes on
// with the last value. A value that was read and cannot be used replaces it.
type Cache struct {
	vault   Vault
	now     func() time.Time
	entries sync.Map // Name → *entry
}

type entry struct {
	sync.Mutex
	members []string
	err     error
	// loadedAt is when members was read. No read follows within holdOff of triedAt.
	loadedAt, triedAt time.Time
	holdOff           time.Duration
}

// NewCache returns an empty cache.
func NewCache(vault Vault, now func() time.Time) *Cache { return &Cache{vault: vault, now: now} }

// Current implements [Source].
func (c *Cache) Current(ctx context.Context, spec Spec) ([]string, error) {
	members, err := c.get(ctx, spec, Lifetime)
	if members != nil {
		return members, nil
	}
	return nil, err
}

// Recheck implements [Source].
func (c *Cache) Recheck(ctx context.Context, spec Spec) ([]string, error) {
	return c.get(ctx, spec, HoldOff)
}

// get returns the last value and the error of the last read.
func (c *Cache) get(ctx context.Context, spec Spec, maxAge time.Duration) ([]string, error) {
	stored, _ := c.entries.LoadOrStore(spec.Name, &entry{})
	e := stored.(*entry)
	e.Lock()
	defer e.Unlock()
	// The wall clock, because the monotonic one can stop while a function is frozen.
	now := c.now().Round(0)
	within := func(limit time.Duration, of time.Time) bool { return !now.Before(of) && now.Sub(of) < limit }
	if e.members != nil && within(maxAge, e.loadedAt) || within(e.holdOff, e.triedAt) {
		return e.members, e.err
	}

	timeout := readTimeout
	if e.members == nil {
		timeout *= 2
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	value, err := c.vault.Read(ctx, spec.Name)
	e.triedAt, e.holdOff = c.now().Round(0), HoldOff
	if err != nil {
		e.err = fmt.Errorf("read the %s secret: %w", spec.Name, err)
		if e.members == nil {
			e.holdOff = ColdHoldOff
		}
		return e.members, e.err
	}
	e.members, e.err = Parse(spec, value)
	e.loadedAt = now
	return e.members, e.err
}
