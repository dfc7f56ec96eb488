package sync

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/version"
)

// DefaultBase is Stripe's API.
const DefaultBase = "https://api.stripe.com"

const (
	// Stripe allows 25 requests a second on one endpoint, and in a sandbox.
	requestGap     = time.Second / 20
	requestTimeout = 80 * time.Second
	maxAnswerBytes = 64 << 20

	firstWait, longestWait = 500 * time.Millisecond, 8 * time.Second
	longestRetryAfter      = time.Minute
	// A rate limit always lifts, so it gets more tries than a fault does.
	faultRetries, throttleRetries = 5, 12
)

// Clock tells the time, and waits.
type Clock struct {
	Now func() time.Time
	// Sleep may be nil, for a real wait.
	Sleep func(time.Duration)
}

func (c Clock) sleep(ctx context.Context, d time.Duration) error {
	if c.Sleep != nil {
		c.Sleep(d)
		return ctx.Err()
	}
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}

// Client reads Stripe's API. It only sends GET, and no error from it holds the key.
type Client struct {
	base  *url.URL
	key   string
	clock Clock
	http  http.Client

	mu       sync.Mutex
	lastSent time.Time
	requests int
}

// NewClient refuses a base URL that would expose the key, and a key of the other mode.
func NewClient(base, key string, mode billing.Mode, clock Clock) (*Client, error) {
	u, err := url.Parse(strings.TrimSuffix(strings.TrimRight(base, "/"), "/v1"))
	switch {
	case err != nil, u.Host == "", u.Scheme != "https" && u.Scheme != "http", u.User != nil, u.RawQuery != "":
		return nil, errors.New("the API base must be a URL such as " + DefaultBase)
	case u.Scheme == "http" && !isLoopback(u.Hostname()):
		return nil, errors.New("the API base must use https unless it is on this machine, or the key would be exposed")
	}
	for infix, live := range map[string]bool{"k_live_": true, "k_test_": false} {
		if strings.Index(key, infix) == 1 && mode.Excludes(&live) {
			return nil, wrongMode(live, mode)
		}
	}
	noRedirects := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &Client{
		base: u, key: key, clock: clock,
		http: http.Client{Timeout: requestTimeout, CheckRedirect: noRedirects},
	}, nil
}

func isLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && address.IsLoopback()
}

// Requests returns how many requests were sent, retries included.
func (c *Client) Requests() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.requests
}

// answer is one response.
type answer struct {
	status int
	header http.Header
	body   []byte
	// readAt is a time, on Stripe's clock, that is not after Stripe read the data.
	readAt billing.Time
}

// get reads a path under /v1/, and retries as Stripe asks.
func (c *Client) get(ctx context.Context, path string, query url.Values) (answer, error) {
	address := c.base.JoinPath("v1", path)
	address.RawQuery = query.Encode()
	for try := 0; ; try++ {
		a, err := c.send(ctx, address.String())
		switch {
		case ctx.Err() != nil:
			return a, ctx.Err()
		case err != nil:
			err = fmt.Errorf("read /v1/%s: %s", path, c.redact(err.Error()))
		case a.status != http.StatusOK:
			err = c.refusal(path, a)
		default:
			return a, nil
		}
		if try >= a.retries() {
			if try > 0 {
				err = fmt.Errorf("%w (tried %d times)", err, try+1)
			}
			return a, err
		}
		if err := c.clock.sleep(ctx, a.wait(try)); err != nil {
			return a, err
		}
	}
}

// send returns the zero answer if no whole one came.
func (c *Client) send(ctx context.Context, address string) (answer, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err = cmp.Or(err, c.pace(ctx)); err != nil {
		return answer{}, err
	}
	request.Header.Set("Authorization", "Bearer "+c.key)
	request.Header.Set("User-Agent", "payhook/"+version.String())
	sent := c.clock.Now()
	response, err := c.http.Do(request)
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	readAt := onStripesClock(sent, c.clock.Now(), response.Header)
	body, err := io.ReadAll(io.LimitReader(response.Body, maxAnswerBytes))
	if err != nil {
		return answer{}, err
	}
	return answer{response.StatusCode, response.Header, body, billing.TimeOf(readAt.Truncate(time.Second))}, nil
}

// pace keeps requests apart.
func (c *Client) pace(ctx context.Context) (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if wait := requestGap - c.clock.Now().Sub(c.lastSent); wait > 0 {
		err = c.clock.sleep(ctx, min(wait, requestGap))
	}
	c.lastSent = c.clock.Now()
	c.requests++
	return err
}

// onStripesClock returns when a request was sent. The Date header is too coarse
// to say so, and is used only where it shows the local clock to be wrong.
func onStripesClock(sent, answered time.Time, header http.Header) time.Time {
	date, err := http.ParseTime(header.Get("Date"))
	if err != nil || !date.After(answered) && sent.Before(date.Add(time.Second)) {
		return sent
	}
	return date.Add(-answered.Sub(sent))
}

// retries returns how often a request that gets this answer is sent again.
func (a answer) retries() int {
	switch asked := a.header.Get("Stripe-Should-Retry"); {
	case asked == "false":
		return 0
	case a.status == http.StatusTooManyRequests:
		return throttleRetries
	case asked == "true", a.status == 0, a.status == http.StatusConflict, a.status >= http.StatusInternalServerError:
		return faultRetries
	}
	return 0
}

func (a answer) wait(try int) time.Duration {
	most := min(firstWait<<try, longestWait)
	seconds, _ := strconv.Atoi(a.header.Get("Retry-After")) // 0 if there is none
	return max(most/2+rand.N(most/2), min(time.Duration(seconds)*time.Second, longestRetryAfter))
}
