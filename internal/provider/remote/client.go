package remote

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/version"
)

const (
	requestTimeout = 80 * time.Second
	maxAnswerBytes = 64 << 20

	firstWait, longestWait = 500 * time.Millisecond, 16 * time.Second
	longestRetryAfter      = time.Minute
	// A rate limit always lifts, so its tries outlast a limit that counts by the minute.
	faultRetries, throttleRetries = 5, 12
)

// Clock tells the time, and waits.
type Clock struct {
	Now func() time.Time
	// Sleep may be nil, for a real wait.
	Sleep func(time.Duration)
}

// Wait returns after d, or once ctx is done.
func (c Clock) Wait(ctx context.Context, d time.Duration) error {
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

// Client reads a provider's API. It follows no redirect, and no error from it holds the key.
type Client struct {
	Clock
	base *url.URL
	key  string

	mu       sync.Mutex
	lastSent time.Time
	requests atomic.Int64
}

var transport = http.Client{
	Timeout:       requestTimeout,
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// NewClient returns a client that sends to base, or to the provider's own
// addresses if that is empty. It refuses a base that would expose the key.
func NewClient(base, key string, clock Clock) (*Client, error) {
	u, err := url.Parse(strings.TrimSuffix(strings.TrimRight(base, "/"), "/v1"))
	switch {
	case base == "":
		u = nil
	case err != nil, u.Host == "", u.Scheme != "https" && u.Scheme != "http", u.User != nil, u.RawQuery != "":
		return nil, errors.New("the API base must be a URL such as https://api.example.com")
	case u.Scheme == "http" && !isLoopback(u.Hostname()):
		return nil, errors.New("the API base must use https unless it is on this machine, or the key would be exposed")
	}
	return &Client{Clock: clock, base: u, key: key}, nil
}

func isLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && address.IsLoopback()
}

// Requests returns how many requests were sent, retries included.
func (c *Client) Requests() int { return int(c.requests.Load()) }

// Answer is one response.
type Answer struct {
	status int
	header http.Header
	// Path is the request's, for messages.
	Path string
	Body []byte
	// ReadAt is a second, on the provider's clock, that is not after it read the data.
	ReadAt billing.Time
}

// Address returns where a request for one of the provider's URLs goes.
func (c *Client) Address(own string) string {
	address, err := url.Parse(own)
	if err != nil || c.base == nil {
		return own
	}
	address.Scheme, address.Host = c.base.Scheme, c.base.Host
	if !strings.HasPrefix(address.Path, c.base.Path+"/") { // a proxy's own path
		address.Path, address.RawPath = c.base.Path+address.Path, c.base.EscapedPath()+address.EscapedPath()
	}
	return address.String()
}

// Do sends a request until it succeeds, or retrying cannot help.
func (c *Client) Do(ctx context.Context, r Request) (Answer, error) {
	r.URL, r.Token = c.Address(r.URL), cmp.Or(r.Token, c.key)
	address, err := url.Parse(r.URL)
	if err != nil {
		return Answer{}, err
	}
	// Waiting out a rate limit uses up none of a fault's tries.
	failures := map[bool]int{}
	for try := 0; ; try++ {
		a, err := c.send(ctx, r)
		switch a.Path = address.Path; {
		case ctx.Err() != nil:
			return a, ctx.Err()
		case err != nil:
			err = fmt.Errorf("read %s: %s", a.Path, r.redact(err.Error()))
		case a.status/100 != 2:
			err = r.refusal(a)
		default:
			return a, nil
		}
		throttled := a.status == http.StatusTooManyRequests
		before := failures[throttled]
		if failures[throttled]++; before >= a.retries(r.RetryHeader) || try+1 == r.Tries {
			if try > 0 {
				err = fmt.Errorf("%w (tried %d times)", err, try+1)
			}
			return a, err
		}
		if err := c.Wait(ctx, a.wait(before)); err != nil {
			return a, err
		}
	}
}

// send returns the zero answer if no whole one came.
func (c *Client) send(ctx context.Context, r Request) (Answer, error) {
	method := http.MethodGet
	if r.Body != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, r.URL, bytes.NewReader(r.Body))
	if err = cmp.Or(err, c.pace(ctx, r.Gap)); err != nil {
		return Answer{}, err
	}
	maps.Copy(request.Header, r.Header)
	request.Header.Set("Authorization", "Bearer "+r.Token)
	request.Header.Set("User-Agent", "payhook/"+version.String())
	sent := c.Now()
	response, err := transport.Do(request)
	if err != nil {
		return Answer{}, err
	}
	defer response.Body.Close()
	readAt := billing.TimeOf(onProvidersClock(sent, c.Now(), response.Header).Truncate(time.Second))
	body, err := io.ReadAll(io.LimitReader(response.Body, maxAnswerBytes))
	if err != nil {
		return Answer{}, err
	}
	return Answer{status: response.StatusCode, header: response.Header, Body: body, ReadAt: readAt}, nil
}

// pace keeps requests apart.
func (c *Client) pace(ctx context.Context, gap time.Duration) (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if wait := gap - c.Now().Sub(c.lastSent); wait > 0 {
		err = c.Wait(ctx, min(wait, gap))
	}
	c.lastSent = c.Now()
	c.requests.Add(1)
	return err
}

// onProvidersClock returns a time that the provider's clock had reached when a request
// was sent. The local clock only measures how long that took: however little it is
// fast, a read that it dated would beat a webhook that came after it.
func onProvidersClock(sent, answered time.Time, header http.Header) time.Time {
	date, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		return sent
	}
	return date.Add(-answered.Sub(sent))
}

// retries returns how often a request that gets this answer is sent again.
func (a Answer) retries(header string) int {
	switch asked := a.header.Get(header); {
	case asked == "false":
		return 0
	case a.status == http.StatusTooManyRequests:
		return throttleRetries
	case asked == "true", a.status == 0, a.status == http.StatusConflict, a.status >= http.StatusInternalServerError:
		return faultRetries
	}
	return 0
}

// Some providers name the wait only in their message.
var namedWait = regexp.MustCompile(`(\d+) seconds?\b`)

func (a Answer) wait(try int) time.Duration {
	most, asked := min(firstWait<<try, longestWait), a.header.Get("Retry-After")
	if named := namedWait.FindStringSubmatch(a.message()); named != nil && a.status == http.StatusTooManyRequests {
		asked = cmp.Or(asked, named[1])
	}
	seconds, _ := strconv.Atoi(asked) // 0 if there is none
	return max(most/2+rand.N(most/2), min(time.Duration(seconds)*time.Second, longestRetryAfter))
}
