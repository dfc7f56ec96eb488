// Package fakestripe stands in for the lists of Stripe's API, on loopback. It
// pages and filters as Stripe documents, and can be told to fail.
package fakestripe

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// Key is the API key that a server accepts at first.
const Key = "rk_test_51StandInKeyForTests0123"

// paths holds each type of object's list.
var paths = map[string]string{
	"customer": "customers", "subscription": "subscriptions", "subscription_item": "subscription_items",
	"invoice": "invoices", "checkout.session": "checkout/sessions", "payment_intent": "payment_intents",
	"invoice_payment": "invoice_payments",
	"charge":          "charges", "refund": "refunds", "dispute": "disputes", "event": "events",
}

// Server is one Stripe account. It is safe for concurrent use.
type Server struct {
	*httptest.Server
	now func() time.Time

	mu        sync.Mutex
	key       string
	lists     map[string]*list
	requests  []string
	intercept func(http.ResponseWriter, *http.Request) bool
}

// list holds objects oldest first: generated ones, then those that were put.
type list struct {
	generated int
	generate  func(n int) body.M
	objects   []body.M
}

func (l *list) at(n int) body.M {
	if n < l.generated {
		return l.generate(n)
	}
	return l.objects[n-l.generated]
}

// index returns the place of an id, or -1.
func (l *list) index(id string) int {
	if n := slices.IndexFunc(l.objects, func(o body.M) bool { return o["id"] == id }); n >= 0 {
		return l.generated + n
	}
	if n, err := strconv.Atoi(id[strings.LastIndex(id, "_")+1:]); err == nil && n < l.generated {
		return n
	}
	return -1
}

// New starts an empty account, whose Date header is by now. The caller must close it.
func New(now func() time.Time) *Server {
	s := &Server{now: now, key: Key, lists: map[string]*list{}}
	for _, path := range paths {
		s.lists[path] = new(list)
	}
	s.Server = httptest.NewServer(http.HandlerFunc(s.serve))
	return s
}

// Put adds objects as the newest of the lists that their "object" fields name,
// or replaces those with the same ids. The caller must not change them afterwards.
func (s *Server) Put(objects ...body.M) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, o := range objects {
		l := s.lists[paths[o["object"].(string)]]
		if n := l.index(o["id"].(string)); n >= l.generated {
			l.objects[n-l.generated] = o
		} else {
			l.objects = append(l.objects, o)
		}
	}
}

// Generate fills a list with objects that are made when they are asked for, so
// that a large account takes no memory. The id of the nth oldest must end in _n.
func (s *Server) Generate(object string, count int, nth func(n int) body.M) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lists[paths[object]] = &list{generated: count, generate: nth}
}

// Accept makes another key the only one that works.
func (s *Server) Accept(key string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.key = key
}

// Intercept has each request go to a function first, which reports whether it answered.
func (s *Server) Intercept(intercept func(http.ResponseWriter, *http.Request) bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.intercept = intercept
}

// TakeRequests returns the requests since the last call, each as "METHOD /path?query".
func (s *Server) TakeRequests() (requests []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	requests, s.requests = s.requests, nil
	return requests
}

// Refuse answers with an error in Stripe's form.
func Refuse(w http.ResponseWriter, status int, message string) {
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body.M{"error": body.M{"type": "invalid_request_error", "message": message}})
}

func (s *Server) serve(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	s.requests = append(s.requests, r.Method+" "+r.URL.RequestURI())
	accepted, intercept, l := s.key, s.intercept, s.lists[strings.TrimPrefix(r.URL.Path, "/v1/")]
	s.mu.Unlock()

	w.Header().Set("Date", s.now().UTC().Format(http.TimeFormat))
	switch key := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "); {
	case intercept != nil && intercept(w, r):
	case key != accepted:
		Refuse(w, http.StatusUnauthorized, "Invalid API Key provided: "+key)
	case l == nil || r.Method != http.MethodGet:
		Refuse(w, http.StatusNotFound, "Unrecognized request URL")
	default:
		s.list(w, l, r.URL.Query())
	}
}

func (s *Server) list(w http.ResponseWriter, l *list, query url.Values) {
	s.mu.Lock()
	defer s.mu.Unlock()
	limit, next := 10, l.generated+len(l.objects)
	if query.Has("limit") {
		limit, _ = strconv.Atoi(query.Get("limit"))
	}
	if query.Has("starting_after") {
		next = l.index(query.Get("starting_after"))
	}
	if limit < 1 || limit > 100 || next < 0 {
		Refuse(w, http.StatusBadRequest, "Invalid limit or starting_after")
		return
	}
	data := []body.M{}
	for n := next - 1; n >= 0 && len(data) <= limit; n-- {
		if o := l.at(n); matches(o, query) {
			data = append(data, o)
		}
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	_ = encoder.Encode(body.M{"object": "list", "data": data[:min(limit, len(data))], "has_more": len(data) > limit})
}

func matches(o body.M, query url.Values) bool {
	if o["object"] == "subscription" && o["status"] == "canceled" && !query.Has("status") {
		return false
	}
	for name, values := range query {
		field := o[strings.TrimSuffix(name, "s[]")]
		if parent, ok := o["parent"].(body.M); ok && name == "subscription" {
			field = parent["subscription_details"].(body.M)[name]
		}
		switch {
		case name == "limit", name == "starting_after", name == "status" && values[0] == "all":
		case name == "created[gte]":
			if number(o["created"]) < number(values[0]) {
				return false
			}
		case !slices.Contains(values, fmt.Sprint(field)):
			return false
		}
	}
	return true
}

func number(value any) float64 {
	n, _ := strconv.ParseFloat(fmt.Sprint(value), 64)
	return n
}

// ObjectOf returns the object in a Stripe event as a list would hold it.
func ObjectOf(e body.Event) body.M {
	eventType, object := e.Body["type"].(string), ""
	for kind := range paths {
		// The last type named is the object's, as in charge.dispute.updated.
		if strings.HasSuffix(eventType[:strings.LastIndex(eventType, ".")], kind) {
			object = kind
		}
	}
	listed := body.M{"object": object, "created": e.Body["created"], "livemode": e.Body["livemode"]}
	if object == "checkout.session" {
		listed["status"] = "complete"
	}
	return body.Join(listed, e.Body["data"].(body.M)["object"].(body.M))
}
