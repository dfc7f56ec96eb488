// Package console serves a read-only view of a stack, to this machine only.
package console

import (
	"bytes"
	"cmp"
	"embed"
	"errors"
	"fmt"
	"html/template"
	"net"
	"net/http"
	"strings"

	"github.com/payhook-dev/payhook/internal/operator/ops"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/store"
)

// Root is the path that the console lives under.
const Root = "/console/"

const pageSize = 50

//go:embed pages
var files embed.FS

var templates = template.Must(template.New("").Funcs(template.FuncMap{
	// html/template stops markup; these also spell out invisible characters.
	"line":      func(v any) string { return text.Line(text.Show(v)) },
	"lines":     func(body []byte) string { return text.Block(string(body)) },
	"explain":   ops.Explain,
	"providers": providers.Names,
	"outcomes":  func() []string { return ops.Outcomes },
	"statuses":  func() []string { return ops.DeliveryStatuses },
}).ParseFS(files, "pages/*.html"))

// Handler returns the console for a stack.
func Handler(stack *ops.Stack) http.Handler {
	mux := http.NewServeMux()
	page := func(path, name string, load func(*http.Request) (any, error)) {
		mux.HandleFunc("GET "+Root+path, func(w http.ResponseWriter, r *http.Request) { render(w, r, stack, name, load) })
	}
	page("{$}", "overview", func(r *http.Request) (any, error) { return overview(r.Context(), stack) })
	page("events", "events", func(r *http.Request) (any, error) {
		q := r.URL.Query()
		f := ops.EventFilter{Range: store.Range{After: q.Get("after")}, Provider: q.Get("provider"), Type: strings.TrimSpace(q.Get("type")), Outcome: q.Get("outcome")}
		return stack.Events(r.Context(), f, pageSize)
	})
	page("event", "event", func(r *http.Request) (any, error) {
		return stack.Event(r.Context(), strings.TrimSpace(r.FormValue("id")))
	})
	page("user", "user", func(r *http.Request) (any, error) {
		if user := strings.TrimSpace(r.FormValue("id")); user != "" {
			return stack.User(r.Context(), user, 4*pageSize)
		}
		return nil, nil
	})
	page("deliveries", "deliveries", func(r *http.Request) (any, error) {
		return stack.Deliveries(r.Context(), store.Range{After: r.FormValue("after")}, r.FormValue("status"), pageSize)
	})
	mux.HandleFunc("GET "+Root+"style.css", func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, files, "pages/style.css") })
	mux.Handle("GET /{$}", http.RedirectHandler(Root, http.StatusFound))
	return guard(mux)
}

// guard keeps out other machines, tunnels, and web pages that point their own
// name at this machine.
func guard(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		forwarded := cmp.Or(r.Header.Get("X-Forwarded-For"), r.Header.Get("Forwarded")) != ""
		if !onLoopback(r.Host) || !onLoopback(r.RemoteAddr) || forwarded {
			http.Error(w, "The console answers only this machine, at localhost or 127.0.0.1.", http.StatusForbidden)
			return
		}
		w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; frame-ancestors 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	}
}

func onLoopback(address string) bool {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		host = strings.Trim(address, "[]")
	}
	return settings.Loopback(host)
}

// view is what a template gets.
type view struct {
	Stack, Page string
	Data        any
	Problem     string
	request     *http.Request
}

// Query returns one of the request's parameters.
func (v view) Query(name string) string { return v.request.FormValue(name) }

// After returns the address of this page from another cursor.
func (v view) After(cursor string) string {
	q := v.request.URL.Query()
	q.Set("after", cursor)
	return "?" + q.Encode()
}

func render(w http.ResponseWriter, r *http.Request, stack *ops.Stack, name string, load func(*http.Request) (any, error)) {
	data, err := load(r)
	v, status := view{Stack: stack.Name, Page: name, Data: data, request: r}, http.StatusOK
	if err != nil {
		name, v.Problem, status = "problem", err.Error(), http.StatusInternalServerError
		if errors.Is(err, store.ErrNotFound) {
			status = http.StatusNotFound
		}
	}
	var page bytes.Buffer
	if err := templates.ExecuteTemplate(&page, name, v); err != nil {
		http.Error(w, fmt.Sprintf("The page could not be drawn: %v", err), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = page.WriteTo(w) // the browser has gone
}
