package console

import (
	"bytes"
	"errors"
	"fmt"
	"html/template"
	"net/http"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/store"
)

var templates = template.Must(template.New("").Funcs(template.FuncMap{
	// html/template stops markup; these also spell out invisible characters.
	"line":  func(v any) string { return text.Line(text.Show(v)) },
	"lines": func(body []byte) string { return text.Block(string(body)) },

	"when":      func(t time.Time) string { return t.UTC().Format("2 Jan 2006, 15:04:05") },
	"count":     count,
	"providers": providers.Names,
	"outcomes":  func() []string { return history.Outcomes },
	"statuses":  func() []string { return history.DeliveryStatuses },
}).ParseFS(files, "pages/*.html"))

func count(n int, one, several string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, several)
}

// loader returns a page's data, or a redirect.
type loader func(*http.Request) (any, error)

// redirect is the address of the page to show instead.
type redirect string

// view is what a template gets.
type view struct {
	Stack   *stack.Stack
	Page    string
	Data    any
	Problem string
	request *http.Request
}

// Query returns one of the request's parameters.
func (v view) Query(name string) string { return v.request.FormValue(name) }

// After returns the address of this page from another cursor.
func (v view) After(cursor string) string {
	q := v.request.URL.Query()
	q.Set("after", cursor)
	return "?" + q.Encode()
}

// page serves the template of that name with what load returns.
func (c console) page(name string, load loader) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		data, err := load(r)
		if to, is := data.(redirect); is && err == nil {
			http.Redirect(w, r, Root+string(to), http.StatusSeeOther)
			return
		}
		v, shown := view{Stack: c.stack, Page: name, Data: data, request: r}, name
		if err != nil {
			shown, v.Problem = "problem", err.Error()
		}
		var page bytes.Buffer
		if err := templates.ExecuteTemplate(&page, shown, v); err != nil {
			http.Error(w, fmt.Sprintf("The page could not be drawn: %v", err), http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.WriteHeader(statusOf(err))
		_, _ = page.WriteTo(w) // the browser has gone
	}
}

func statusOf(err error) int {
	switch {
	case err == nil:
		return http.StatusOK
	case errors.Is(err, store.ErrNotFound):
		return http.StatusNotFound
	case errors.As(err, new(action.Mistake)):
		return http.StatusBadRequest
	}
	return http.StatusInternalServerError
}
