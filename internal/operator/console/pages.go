package console

import (
	"context"
	"net/http"
	"net/url"
	"strings"

	"github.com/payhook-dev/payhook/internal/operator/explain"
	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/store"
)

const pageSize = 50

// search goes straight to the user or the event, where there is nothing to choose from.
func (c console) search(r *http.Request) (any, error) {
	typed := r.FormValue("q")
	if strings.TrimSpace(typed) == "" {
		return nil, nil
	}
	found, err := c.stack.Explainer().Search(r.Context(), typed)
	switch {
	case err != nil:
		return nil, err
	case found.Event != "":
		return redirect("event?" + url.Values{"id": {found.Event}}.Encode()), nil
	case len(found.Users) == 1 && len(found.Unlinked) == 0:
		return redirect("user?" + url.Values{"id": {found.Users[0].UserID}, "q": {typed}}.Encode()), nil
	case len(found.Users)+len(found.Unlinked) > 0:
		return found, nil
	}
	// A user whose events all failed, or were ignored, has no record to be found by.
	story, err := c.stack.Explainer().User(r.Context(), typed, 1)
	if story.Known() {
		return redirect("user?" + url.Values{"id": {story.Entitlements.UserID}}.Encode()), err
	}
	return found, err
}

func (c console) user(r *http.Request) (any, error) {
	id, limit := r.FormValue("id"), pageSize
	if r.URL.Query().Has("all") {
		limit = 0
	}
	if strings.TrimSpace(id) == "" {
		return redirect("search"), nil
	}
	story, err := c.stack.Explainer().User(r.Context(), id, limit)
	if err == nil && !story.Known() {
		return redirect("search?" + url.Values{"q": {id}}.Encode()), nil
	}
	return story, err
}

func (c console) events(r *http.Request) (any, error) {
	f := history.EventFilter{
		Range:    store.Range{After: r.FormValue("after")},
		Provider: r.FormValue("provider"),
		Type:     strings.TrimSpace(r.FormValue("type")),
		Outcome:  r.FormValue("outcome"),
	}
	return c.explainedEvents(r.Context(), f, pageSize)
}

type eventPage = history.Page[explain.Explained]

func (c console) explainedEvents(ctx context.Context, f history.EventFilter, limit int) (eventPage, error) {
	page, err := c.stack.History().Events(ctx, f, limit)
	if err != nil {
		return eventPage{}, err
	}
	explained, err := c.stack.Explainer().ExplainEvents(ctx, page.Items...)
	return eventPage{Items: explained, Next: page.Next}, err
}

func (c console) event(r *http.Request) (any, error) {
	e, err := c.stack.History().Event(r.Context(), r.FormValue("id"))
	if err != nil {
		return nil, err
	}
	explained, err := c.stack.Explainer().ExplainEvents(r.Context(), e)
	if err != nil {
		return nil, err
	}
	explained[0].Body = history.Redacted(e)
	return explained[0], nil
}

func (c console) deliveries(r *http.Request) (any, error) {
	wanted := store.Range{After: r.FormValue("after")}
	status := r.FormValue("status")
	if status == "undelivered" {
		wanted.Unresolved, status = true, ""
	}
	return c.stack.History().Deliveries(r.Context(), wanted, status, pageSize)
}

func (c console) delivery(r *http.Request) (any, error) {
	d, err := c.stack.History().Delivery(r.Context(), r.FormValue("id"))
	d.Body = history.RedactedDelivery(d)
	return d, err
}
