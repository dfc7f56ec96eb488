package client

import (
	"bytes"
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

// stack is where requests go, and the token that they carry.
type stack struct{ baseURL, token string }

func newStack(baseURL, token, tokenName string) (stack, error) {
	baseURL = strings.TrimRight(strings.TrimSpace(baseURL), "/")
	parsed, err := url.Parse(baseURL)
	isHTTP := err == nil && parsed.Host != "" && (parsed.Scheme == "https" || parsed.Scheme == "http")
	if !isHTTP || strings.ContainsAny(baseURL, "?#") {
		return stack{}, errors.New("payhook: the URL must start with https:// or http://, and have no query")
	}
	token = strings.TrimSpace(token)
	if token == "" || strings.ContainsFunc(token, func(r rune) bool { return r < ' ' || r > '~' }) {
		return stack{}, fmt.Errorf("payhook: the %s is empty, or is not one line of ASCII", tokenName)
	}
	return stack{baseURL, token}, nil
}

func newHTTPClient() *http.Client {
	return &http.Client{
		Timeout:       10 * time.Second,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// request is one call about a user or a record.
type request struct {
	method, path string
	// key and id name the subject. The answer must name it in the same way: any
	// other JSON object would decode as a user with no access.
	key, id string
	// values is the other fields. All go in a POST's body, or else in the query,
	// since a path cannot carry / or ? through API Gateway.
	values map[string]any
	// status is that of success.
	status int
}

// call makes a request, and decodes its answer.
func call[T any](ctx context.Context, via *http.Client, s stack, r request) (*T, error) {
	if r.id == "" {
		return nil, errEmptyID
	}
	outgoing, err := r.encode(ctx, s)
	if err != nil {
		return nil, fmt.Errorf("payhook: %w", err)
	}
	response, err := via.Do(outgoing)
	if err != nil {
		return nil, fmt.Errorf("payhook: %w", err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, fmt.Errorf("payhook: read the answer: %w", err)
	}
	if response.StatusCode != r.status {
		problem := &Error{Status: response.StatusCode}
		if json.Unmarshal(body, problem) != nil || problem.Code == "" {
			problem = unexpectedAnswer(response.StatusCode)
		}
		return nil, problem
	}
	var fields map[string]any
	var answer T
	if json.Unmarshal(body, &fields) != nil || fields[r.key] != r.id || json.Unmarshal(body, &answer) != nil {
		return nil, unexpectedAnswer(r.status)
	}
	return &answer, nil
}

// encode leaves out the values that are empty or false.
func (r request) encode(ctx context.Context, s stack) (outgoing *http.Request, err error) {
	fields, query := map[string]any{r.key: r.id}, url.Values{r.key: {r.id}}
	for name, value := range r.values {
		if value != "" && value != false {
			fields[name], query[name] = value, []string{fmt.Sprint(value)}
		}
	}
	target, header := s.baseURL+r.path, http.Header{"Authorization": {"Bearer " + s.token}}
	var body []byte
	if r.method == http.MethodPost {
		header.Set("Content-Type", "application/json")
		if body, err = json.Marshal(fields); err != nil {
			return nil, err
		}
	} else {
		target += "?" + strings.ReplaceAll(query.Encode(), "+", "%20")
	}
	if outgoing, err = http.NewRequestWithContext(ctx, r.method, target, bytes.NewReader(body)); err != nil {
		return nil, err
	}
	outgoing.Header = header
	return outgoing, nil
}
