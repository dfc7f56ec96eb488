// Package client is what an app imports to use payhook. A [Client] reads a
// user's access and waits for it after checkout. A [Verifier] checks and decodes
// notifications.
//
// It is a module of its own, and needs only the standard library.
package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// Client reads from one payhook stack. It is safe for concurrent use.
type Client struct {
	// HTTP makes the requests. [New] sets one that waits 10 seconds for an
	// answer and follows no redirect.
	HTTP *http.Client

	baseURL, token string
}

// New returns a client for the stack at baseURL, with its API token.
func New(baseURL, token string) (*Client, error) {
	baseURL = strings.TrimRight(strings.TrimSpace(baseURL), "/")
	parsed, err := url.Parse(baseURL)
	isHTTP := err == nil && parsed.Host != "" && (parsed.Scheme == "https" || parsed.Scheme == "http")
	if !isHTTP || strings.ContainsAny(baseURL, "?#") {
		return nil, errors.New("payhook: the URL must start with https:// or http://, and have no query")
	}
	token = strings.TrimSpace(token)
	if token == "" || strings.ContainsFunc(token, func(r rune) bool { return r < ' ' || r > '~' }) {
		return nil, errors.New("payhook: the API token is empty, or is not one line of ASCII")
	}
	return &Client{baseURL: baseURL, token: token, HTTP: &http.Client{
		Timeout:       10 * time.Second,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// Error is an answer other than the one asked for. A Status of 503 means that
// the user's access is unknown, not that they have none.
type Error struct {
	Status int `json:"-"`
	// Code is payhook's name for the error, such as "unauthorized", "not_found"
	// or "unavailable". It is "unexpected_answer" if the body is not payhook's.
	Code    string `json:"error"`
	Message string `json:"message"`
}

func (e *Error) Error() string {
	return fmt.Sprintf("payhook: HTTP %d %s: %s", e.Status, e.Code, e.Message)
}

func unexpectedAnswer(status int) *Error {
	return &Error{Status: status, Code: "unexpected_answer", Message: "the answer is not one of payhook's"}
}

var errEmptyID = errors.New("payhook: the id is empty")

// Entitlements returns what a user has paid for. An unknown user is inactive,
// on the free plan. A failed read is an error, never an inactive user.
func (c *Client) Entitlements(ctx context.Context, userID string) (*Entitlements, error) {
	return get[Entitlements](ctx, c, "/entitlements", "user_id", userID)
}

// Subscription returns a subscription. An unknown one is an [Error] of status 404.
func (c *Client) Subscription(ctx context.Context, provider, id string) (*Subscription, error) {
	return get[Subscription](ctx, c, "/subscriptions/"+url.PathEscape(provider), "id", id)
}

// Payment returns a payment. An unknown one is an [Error] of status 404.
func (c *Client) Payment(ctx context.Context, provider, id string) (*Payment, error) {
	return get[Payment](ctx, c, "/payments/"+url.PathEscape(provider), "id", id)
}

// Invoice returns an invoice. An unknown one is an [Error] of status 404.
func (c *Client) Invoice(ctx context.Context, provider, id string) (*Invoice, error) {
	return get[Invoice](ctx, c, "/invoices/"+url.PathEscape(provider), "id", id)
}

// get puts the id in the query, since a path cannot carry / or ? through API
// Gateway. The answer must name the same id under the same key: any other JSON
// object would decode as a user with no access.
func get[T any](ctx context.Context, c *Client, path, key, id string) (*T, error) {
	if id == "" {
		return nil, errEmptyID
	}
	body, err := c.fetch(ctx, path+"?"+key+"="+strings.ReplaceAll(url.QueryEscape(id), "+", "%20"))
	if err != nil {
		return nil, err
	}
	var fields map[string]any
	var answer T
	if json.Unmarshal(body, &fields) != nil || fields[key] != id || json.Unmarshal(body, &answer) != nil {
		return nil, unexpectedAnswer(http.StatusOK)
	}
	return &answer, nil
}

// fetch returns the body of a 200.
func (c *Client) fetch(ctx context.Context, target string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.baseURL+target, nil)
	if err != nil {
		return nil, fmt.Errorf("payhook: %w", err)
	}
	request.Header.Set("Authorization", "Bearer "+c.token)
	response, err := c.HTTP.Do(request)
	if err != nil {
		return nil, fmt.Errorf("payhook: %w", err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, fmt.Errorf("payhook: read the answer: %w", err)
	}
	if response.StatusCode == http.StatusOK {
		return body, nil
	}
	problem := &Error{Status: response.StatusCode}
	if json.Unmarshal(body, problem) != nil || problem.Code == "" {
		problem = unexpectedAnswer(response.StatusCode)
	}
	return nil, problem
}
