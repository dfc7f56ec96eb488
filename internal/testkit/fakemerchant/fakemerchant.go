// Package fakemerchant stands in for the APIs of Paddle, Lemon Squeezy, Polar and Whop.
// It is model-written after their SDKs, which test/merchants holds it against. It pages,
// throttles and fails, and refuses a request that it does not know.
package fakemerchant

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

type m = body.M

// Key is the only key that a server takes.
const Key = "the-merchants-key"

// dialect is how one provider's API differs from the others.
type dialect struct {
	// route returns the path of a list.
	route func(list string) string
	// lists has the parameters that each list takes, beside common.
	lists  map[string][]string
	common []string
	// header is one that every request must have, and value its value.
	header, value string
	// listed returns an event's object as its list shows it, and that list. It may have none.
	listed func(e body.Event) (list string, object m)
	// page answers a query, given a list's objects with the oldest first.
	page    func(s *Server, list string, objects []m, r *http.Request) (status int, answer any)
	refusal func(message string) m
	// retryAfter is whether a 429 has that header.
	retryAfter bool
}

var dialects = map[string]dialect{"paddle": paddle, "lemonsqueezy": lemonSqueezy, "polar": polar, "whop": whop}

// Server is one account.
type Server struct {
	*httptest.Server
	dialect
	// PageSize is the most objects that it sends at once, whatever is asked.
	PageSize int
	// Before, if set, sees each request's list and query, and may return a status to fail with.
	Before func(list string, query url.Values) (status int)

	mu       sync.Mutex
	now      func() time.Time
	objects  map[string][]m
	places   map[string]int
	requests []string
}

// New starts a provider's API on loopback.
func New(provider string, now func() time.Time) *Server {
	s := &Server{dialect: dialects[provider], PageSize: 2, now: now}
	s.objects, s.places = map[string][]m{}, map[string]int{}
	s.Server = httptest.NewServer(http.HandlerFunc(s.serve))
	return s
}

// Put adds an object to a list, or replaces the one with its id.
func (s *Server) Put(list string, object m) {
	s.mu.Lock()
	defer s.mu.Unlock()
	name := list + "/" + idOf(object)
	if i, held := s.places[name]; held {
		s.objects[list][i] = object
	} else {
		s.places[name] = len(s.objects[list])
		s.objects[list] = append(s.objects[list], object)
	}
}

// Hold puts the events' objects into the account, as the provider would list them.
func (s *Server) Hold(events ...body.Event) {
	for _, e := range events {
		if list, object := s.listed(e); s.lists[list] != nil {
			s.Put(list, object)
		}
	}
}

// Requests returns the path and sorted query of each request since the last call.
func (s *Server) Requests() (requests []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	requests, s.requests = s.requests, nil
	return requests
}

func (s *Server) serve(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Date", s.now().UTC().Format(http.TimeFormat))
	w.Header().Set("Content-Type", "application/json")
	status, answer := s.answer(r)
	if status == http.StatusTooManyRequests && s.retryAfter {
		w.Header().Set("Retry-After", "30")
	}
	if message, refused := answer.(string); refused {
		answer = s.refusal(message)
	}
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(answer)
}

// answer returns a page, or the message of a refusal.
func (s *Server) answer(r *http.Request) (status int, answer any) {
	query, list := r.URL.Query(), ""
	for name := range s.lists {
		if s.route(name) == r.URL.Path {
			list = name
		}
	}
	s.mu.Lock()
	s.requests = append(s.requests, r.URL.Path+"?"+query.Encode())
	objects := slices.Clone(s.objects[list]) // before anything that Before changes
	s.mu.Unlock()
	switch {
	case r.Method != http.MethodGet:
		return http.StatusMethodNotAllowed, "only GET is allowed"
	case !strings.EqualFold(r.Header.Get("Authorization"), "Bearer "+Key):
		return http.StatusUnauthorized, "no such key: " + r.Header.Get("Authorization")
	case r.Header.Get(s.header) != s.value:
		return http.StatusBadRequest, s.header + " must be " + s.value
	case list == "":
		return http.StatusNotFound, "no such route"
	}
	for name := range query {
		if !slices.Contains(s.common, name) && !slices.Contains(s.lists[list], name) {
			return http.StatusBadRequest, "unknown parameter " + name
		}
	}
	if s.Before != nil {
		if status := s.Before(list, query); status != 0 {
			return status, "the stand-in says no"
		}
	}
	return s.page(s, list, objects, r)
}

func idOf(object m) string {
	if id, isEvent := object["event_id"]; isEvent {
		return fmt.Sprint(id)
	}
	return fmt.Sprint(object["id"])
}

// kindOf returns the plural of what an event's type, such as "order.paid", is about.
func kindOf(eventType any) string {
	kind, _, _ := strings.Cut(eventType.(string), ".")
	return strings.ReplaceAll(kind, "_", "-") + "s"
}

// where keeps the objects whose field has one of the comma-separated values, if any are asked for.
func where(objects []m, field, values string) []m {
	return slices.DeleteFunc(objects, func(o m) bool {
		return values != "" && !slices.Contains(strings.Split(values, ","), fmt.Sprint(o[field]))
	})
}

// since keeps the objects whose field is not before a time, which may be "".
func since(objects []m, field, at string) []m {
	return slices.DeleteFunc(objects, func(o m) bool { return fmt.Sprint(o[field]) < at })
}

// size returns how many objects to send, or 0 if more are asked for than the provider allows.
func (s *Server) size(asked string, most int) int {
	if n, _ := strconv.Atoi(asked); n >= 1 && n <= most {
		return min(n, s.PageSize)
	}
	return 0
}

// after returns the page that follows the object with that id.
func after(objects []m, id string, size int) (page []m, last string, more bool) {
	objects = objects[slices.IndexFunc(objects, func(o m) bool { return idOf(o) == id })+1:]
	page = append([]m{}, objects[:min(size, len(objects))]...)
	if len(page) > 0 {
		last = idOf(page[len(page)-1])
	}
	return page, last, len(objects) > size
}

// numbered returns a page, counted from 1, and the number of the last.
func numbered(objects []m, number, size int) (page []m, lastPage int) {
	from := min(len(objects), (number-1)*size)
	return append([]m{}, objects[from:min(len(objects), from+size)]...), (len(objects) + size - 1) / size
}
