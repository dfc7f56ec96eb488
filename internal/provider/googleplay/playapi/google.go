package playapi

import (
	"context"
	"net/http"
	"sync"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/provider/remote"
)

// Google is the API, for a process that outlives its key. It tries a call twice at
// most: its callers have a queue or an app behind them that tries again.
type Google struct {
	Secrets secret.Source
	// Base, if set, replaces Google's schemes and hosts. No function sets it.
	Base  string
	Clock remote.Clock

	mu     sync.Mutex
	key    string
	client *client
	// doubted means that the last call failed in a way that a new key or token might mend.
	doubted bool
}

// Read fills in what Google says of the purchase that an answer names.
func (g *Google) Read(ctx context.Context, a *googleplay.Answer) error {
	return g.with(ctx, func(c *client) error { return c.read(ctx, a) })
}

// Acknowledge tells Google that a purchase has been granted.
func (g *Google) Acknowledge(ctx context.Context, p googleplay.Purchase) error {
	return g.with(ctx, func(c *client) error { return c.acknowledge(ctx, p) })
}

func (g *Google) with(ctx context.Context, call func(*client) error) error {
	c, err := g.current(ctx)
	if err == nil {
		err = call(c)
	}
	if err != nil && (remote.Status(err) == 0 || remote.Refused(err, http.StatusUnauthorized, http.StatusForbidden)) {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.doubted = true
	}
	return err
}

// current returns the client of the secret's newest key.
func (g *Google) current(ctx context.Context) (*client, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	read := g.Secrets.Current
	if g.doubted {
		read, g.key, g.doubted = g.Secrets.Recheck, "", false
	}
	keys, err := read(ctx, googleplay.APIKey)
	if err != nil {
		return nil, err
	}
	if key := keys[len(keys)-1]; key != g.key {
		sender, err := remote.NewClient(g.Base, key, g.Clock)
		if err != nil {
			return nil, err
		}
		c, err := newClient(sender, key)
		if err != nil {
			return nil, err
		}
		c.tries, g.client, g.key = 2, c, key
	}
	return g.client, nil
}
