package googleplay

import (
	"context"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/big"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/web"
)

// KeysHost is where Google publishes its keys.
const KeysHost = "https://www.googleapis.com"

const (
	keysPath = "/oauth2/v3/certs"
	// Keys are kept for their answer's max-age, within these bounds.
	shortestKeep, longestKeep = time.Minute, 24 * time.Hour
	// Anybody can name a key that does not exist, so that causes a fetch only this often.
	refetchGap   = 10 * time.Second
	fetchTimeout = 3 * time.Second
)

// keyCache holds the keys that Google publishes.
type keyCache struct {
	url    string
	client *http.Client

	mu                   sync.Mutex
	keys                 map[string]*rsa.PublicKey
	expires, nextRefetch time.Time
	// failure is that of the last fetch.
	failure error
}

// PublishedKeys returns the keys that Google publishes at a scheme and host. It
// fetches them when they are first needed.
func PublishedKeys(base string) Keys {
	client := web.NewClient(&http.Transport{Proxy: http.ProxyFromEnvironment}, time.Now)
	return (&keyCache{url: base + keysPath, client: client}).key
}

func (c *keyCache) key(ctx context.Context, id string, now time.Time) (*rsa.PublicKey, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case !now.Before(c.expires):
	case c.keys[id] != nil:
		return c.keys[id], nil
	case now.Before(c.nextRefetch):
		return nil, c.failure
	default:
		c.nextRefetch = now.Add(refetchGap)
	}
	keys, keep, err := c.fetch(ctx)
	if err != nil {
		c.failure = fmt.Errorf("fetch Google's keys: %w", err)
		return nil, c.failure
	}
	c.keys, c.expires, c.failure = keys, now.Add(keep), nil
	return keys[id], nil
}

func (c *keyCache) fetch(ctx context.Context) (map[string]*rsa.PublicKey, time.Duration, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.url, nil)
	if err != nil {
		return nil, 0, err
	}
	response, err := c.client.Do(request)
	if err != nil {
		return nil, 0, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, 0, fmt.Errorf("the answer is %d", response.StatusCode)
	}
	keys, err := parseKeys(io.LimitReader(response.Body, web.MaxBodyBytes))
	_, age, _ := strings.Cut(response.Header.Get("Cache-Control"), "max-age=")
	age, _, _ = strings.Cut(age, ",")
	seconds, _ := strconv.ParseInt(age, 10, 32) // 0 if there is none
	return keys, min(max(time.Duration(seconds)*time.Second, shortestKeep), longestKeep), err
}

// parseKeys reads the RSA keys of a JSON Web Key Set.
func parseKeys(r io.Reader) (map[string]*rsa.PublicKey, error) {
	var set struct {
		Keys []struct{ Kid, Kty, N, E string }
	}
	if err := json.NewDecoder(r).Decode(&set); err != nil {
		return nil, err
	}
	keys := map[string]*rsa.PublicKey{}
	for _, key := range set.Keys {
		n, nErr := base64.RawURLEncoding.DecodeString(strings.TrimRight(key.N, "="))
		e, eErr := base64.RawURLEncoding.DecodeString(strings.TrimRight(key.E, "="))
		if key.Kty == "RSA" && nErr == nil && eErr == nil && len(e) <= 4 {
			keys[key.Kid] = &rsa.PublicKey{N: new(big.Int).SetBytes(n), E: int(new(big.Int).SetBytes(e).Int64())}
		}
	}
	if len(keys) == 0 {
		return nil, errors.New("the answer holds no RSA key")
	}
	return keys, nil
}
