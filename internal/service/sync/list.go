package sync

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"net/url"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/payload"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
)

// object is one of Stripe's objects, with the fields that a sync itself goes by.
// The decoders read the rest.
type object struct {
	text    []byte
	readAt  billing.Time
	context stripe.SyncContext

	id, status, eventType           string
	customer, subscription, invoice string
	created                         billing.Time
	livemode                        *bool
	// unpaid is for a session, declined for an intent and moreItems for a subscription.
	unpaid, declined, moreItems bool
}

func readObject(text []byte, readAt billing.Time) (object, error) {
	var compact bytes.Buffer
	compact.Grow(len(text))
	if err := json.Compact(&compact, text); err != nil {
		return object{}, err
	}
	o := object{text: compact.Bytes(), readAt: readAt}
	err := payload.Read(o.text, func(root payload.Node) {
		if o.id = root.Get("id").ID(); o.id == "" {
			root.Fail("an object has no id")
		}
		o.status, o.eventType = root.Get("status").Text(), root.Get("type").Text()
		o.customer, o.invoice = root.Get("customer").ID(), root.Get("invoice").ID()
		if o.subscription = root.Get("subscription").ID(); o.subscription == "" {
			o.subscription = root.Get("parent", "subscription_details", "subscription").ID()
		}
		o.created, o.livemode = root.Get("created").Time(), root.Get("livemode").Bool()
		o.unpaid = root.Get("payment_status").Text() == "unpaid"
		o.declined = root.Get("last_payment_error").Set()
		o.moreItems = root.Get("items", "has_more").True()
	})
	return o, err
}

// page is one answer of a list, newest first.
type page struct {
	objects []object
	more    bool
	readAt  billing.Time
}

func readPage(body []byte, readAt billing.Time) (page, error) {
	var list struct {
		Data    []json.RawMessage `json:"data"`
		HasMore bool              `json:"has_more"`
	}
	if json.Unmarshal(body, &list) != nil || list.Data == nil {
		return page{}, fmt.Errorf("its %d bytes are not a list of Stripe's objects", len(body))
	}
	p := page{more: list.HasMore, readAt: readAt}
	for _, text := range list.Data {
		o, err := readObject(text, readAt)
		if err != nil {
			return page{}, err
		}
		p.objects = append(p.objects, o)
	}
	return p, nil
}

func (p page) lastID() string {
	if len(p.objects) == 0 {
		return ""
	}
	return p.objects[len(p.objects)-1].id
}

func (c *Client) page(ctx context.Context, path string, query url.Values) (page, error) {
	a, err := c.get(ctx, path, query)
	if err != nil {
		return page{}, err
	}
	p, err := readPage(a.body, a.readAt)
	switch last := p.lastID(); {
	case err != nil:
		return p, fmt.Errorf("the answer of /v1/%s cannot be read: %w", path, err)
	case p.more && (last == "" || last == query.Get("starting_after")):
		return p, fmt.Errorf("/v1/%s says that it has more, but does not move on", path)
	}
	return p, nil
}

// pages reads a whole list. It fetches each page while the caller works on the one before.
func (c *Client) pages(ctx context.Context, path string, filter url.Values) iter.Seq2[page, error] {
	return func(yield func(page, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		query := url.Values{"limit": {"100"}}
		maps.Copy(query, filter)
		p, err := c.page(ctx, path, query)
		for err == nil && p.more {
			current, fetched := p, make(chan struct{})
			query.Set("starting_after", current.lastID())
			go func() {
				defer close(fetched)
				p, err = c.page(ctx, path, query)
			}()
			if !yield(current, nil) {
				cancel()
				<-fetched
				return
			}
			<-fetched
		}
		yield(p, err)
	}
}

// all reads a list that is known to be short.
func (c *Client) all(ctx context.Context, path string, filter url.Values) (objects []object, err error) {
	for p, err := range c.pages(ctx, path, filter) {
		if err != nil {
			return nil, err
		}
		objects = append(objects, p.objects...)
	}
	return objects, nil
}
