package secret

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

const (
	// Lifetime is how long a value is used before it is read again.
	Lifetime = 5 * time.Minute
	// HoldOff is the least time between reads that forged requests can cause.
	HoldOff = 10 * time.Second

	// A read may take this long with a value to fall back on, and twice as long
	// with none. Both leave time to store the event.
	readTimeout = time.Second
)

// Vault reads a secret's text. It returns "" for one that has no value.
type Vault interface {
	Read(ctx context.Context, name Name) (string, error)
}

// Cache is a [Source] that spares its vault. When a read fails, it goes on
// with the last good value.
type Cache struct {
	vault   Vault
	now     func() time.Time
	entries sync.Map // Name → *entry
}

type entry struct {
	sync.Mutex
	members  []string
	err      error
	loadedAt time.Time
	triedAt  time.Time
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

// get returns the last good value and the error of the last read.
func (c *Cache) get(ctx context.Context, spec Spec, maxAge time.Duration) ([]string, error) {
	stored, _ := c.entries.LoadOrStore(spec.Name, &entry{})
	e := stored.(*entry)
	e.Lock()
	defer e.Unlock()
	now := c.now()
	if now.Sub(e.loadedAt) < maxAge || now.Sub(e.triedAt) < HoldOff {
		return e.members, e.err
	}

	timeout := readTimeout
	if e.members == nil {
		timeout *= 2
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	value, err := c.vault.Read(ctx, spec.Name)
	if err != nil {
		e.err = fmt.Errorf("read the %s secret: %w", spec.Name, err)
		// With nothing to fall back on, every request must get its own try.
		if e.members != nil {
			e.triedAt = now
		}
		return e.members, e.err
	}
	members, err := Parse(spec, value)
	e.triedAt, e.err = now, err
	if err == nil {
		e.members, e.loadedAt = members, now
	} else if errors.Is(err, ErrUnset) {
		e.members, e.loadedAt = nil, time.Time{}
	}
	return e.members, e.err
}
