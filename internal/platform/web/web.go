// Package web lets one handler serve both API Gateway and net/http.
package web

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"io"
	"net/http"
	"time"
)

const (
	// MaxBodyBytes is the largest body that payhook takes.
	MaxBodyBytes = 1 << 20
	// Budget is how long a request may take. Whop waits 5 seconds, of which a
	// cold start and the network need their share.
	Budget = 4 * time.Second
)

// Request is an HTTP request.
type Request struct {
	ID     string
	Method string
	// URL is where API Gateway received the request, without the query. It is empty elsewhere.
	URL string
	// Path is still percent-encoded, and has no stage.
	Path string
	// Query is still percent-encoded, and has no "?".
	Query  string
	Header http.Header
	// Body is the bytes as sent. One over the limit may be cut just past it.
	Body []byte
}

// Response is an HTTP response whose body is JSON.
type Response struct {
	Status int
	Header map[string]string
	Body   []byte
}

// Handler answers a request.
type Handler func(context.Context, Request) Response

// JSON returns a response with body encoded.
func JSON(status int, body any) Response {
	// Cannot fail: handlers answer with plain data.
	text, _ := json.Marshal(body)
	return Response{Status: status, Body: text, Header: map[string]string{
		"Content-Type": "application/json", "Cache-Control": "no-store", "X-Content-Type-Options": "nosniff",
	}}
}

// Problem is the body of every answer that is not a 200.
type Problem struct {
	Error   string `json:"error"`
	Message string `json:"message"`
}

// Error returns a response with a [Problem].
func Error(status int, code, message string) Response { return JSON(status, Problem{code, message}) }

// NotFound answers an unknown route.
func NotFound() Response { return Error(http.StatusNotFound, "not_found", "there is no such route") }

// Only answers a method that the route does not have.
func Only(method string) Response {
	response := Error(http.StatusMethodNotAllowed, "method_not_allowed", "this route takes "+method+" only")
	response.Header["Allow"] = method
	return response
}

// ServeHTTP implements [http.Handler].
func (h Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	response := Error(http.StatusBadRequest, "bad_request", "the body ended early")
	if body, err := io.ReadAll(io.LimitReader(r.Body, MaxBodyBytes+1)); err == nil {
		// As in Lambda, a sender that hangs up does not stop the work.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), Budget)
		defer cancel()
		response = h(ctx, Request{
			ID:     rand.Text(),
			Method: r.Method,
			Path:   r.URL.EscapedPath(),
			Query:  r.URL.RawQuery,
			Header: r.Header,
			Body:   body,
		})
	}
	for name, value := range response.Header {
		w.Header().Set(name, value)
	}
	w.WriteHeader(response.Status)
	_, _ = w.Write(response.Body) // the sender will retry if it is gone
}
