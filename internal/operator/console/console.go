// Package console serves a read-only view of a stack, to this machine only.
package console

import (
	"cmp"
	"embed"
	"net"
	"net/http"
	"strings"

	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/platform/settings"
)

// Root is the path that the console lives under.
const Root = "/console/"

// contentPolicy lets a page run no script, and load nothing from elsewhere.
const contentPolicy = "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; " +
	"base-uri 'none'; frame-ancestors 'none'"

//go:embed pages
var files embed.FS

type console struct {
	stack   *stack.Stack
	figures *cache
}

// Handler returns the console for a stack.
func Handler(stack *stack.Stack) http.Handler {
	c := console{stack, newCache(stack)}
	mux := http.NewServeMux()
	mux.Handle("GET "+Root+"{$}", c.page("overview", c.overview))
	for name, load := range map[string]loader{
		"search":     c.search,
		"user":       c.user,
		"catalog":    c.catalog,
		"events":     c.events,
		"event":      c.event,
		"deliveries": c.deliveries,
		"delivery":   c.delivery,
	} {
		mux.Handle("GET "+Root+name, c.page(name, load))
	}
	mux.HandleFunc("GET "+Root+"style.css", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, files, "pages/style.css")
	})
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
		w.Header().Set("Content-Security-Policy", contentPolicy)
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
