package remote

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"slices"
	"strconv"

	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// Format is the shape of a provider's pages.
type Format struct {
	// Items is the field that holds the objects.
	Items string
	// Describe fills in what an object says of itself. Its ID starts as its "id".
	Describe func(item payload.Node, o *Object)
	// Next returns the next page's cursor and whether there is one. last is the last object's id.
	Next func(page payload.Node, last string) (cursor string, more bool)
}

// Page reads the page that a cursor, which is already in the request, asks for.
func (c *Client) Page(ctx context.Context, r Request, cursor string, f Format) (Page, error) {
	a, err := c.Do(ctx, r)
	if err != nil {
		return Page{}, err
	}
	var fields map[string]json.RawMessage
	var items []json.RawMessage
	if json.Unmarshal(a.Body, &fields) != nil || json.Unmarshal(fields[f.Items], &items) != nil || items == nil {
		return Page{}, fmt.Errorf("the answer of %s cannot be read: its %d bytes are not a list", a.Path, len(a.Body))
	}
	p, last, more := Page{ReadAt: a.ReadAt}, "", false
	for i := 0; i < len(items) && err == nil; i++ {
		var compact bytes.Buffer
		_ = json.Compact(&compact, items[i]) // it has just been parsed
		o := Object{Text: compact.Bytes(), ReadAt: a.ReadAt}
		err = payload.Read(o.Text, func(item payload.Node) {
			o.ID = item.Get("id").ID()
			if f.Describe(item, &o); o.ID == "" {
				item.Fail("an object has no id")
			}
		})
		p.Objects, last = append(p.Objects, o), o.ID
	}
	err = cmp.Or(err, payload.Read(a.Body, func(root payload.Node) {
		if p.Next, more = f.Next(root, last); !more {
			p.Next = ""
		}
	}))
	switch {
	case err != nil:
		return Page{}, fmt.Errorf("the answer of %s cannot be read: %w", a.Path, err)
	case more && (p.Next == "" || p.Next == cursor):
		return Page{}, fmt.Errorf("%s says that it has more, but does not move on", a.Path)
	}
	return p, nil
}

// PageNumber returns the page that a cursor stands for, in a list that counts from 1.
func PageNumber(cursor string) int {
	number, _ := strconv.Atoi(cursor) // the first page has no cursor
	return max(number, 1)
}

// page reads one page, without the objects from before the query's time.
func (l List) page(ctx context.Context, q Query) (Page, error) {
	p, err := l.Read(ctx, q)
	old := func(o Object) bool { return o.Created != 0 && o.Created < q.Since }
	if last := len(p.Objects) - 1; l.NewestFirst && last >= 0 && old(p.Objects[last]) {
		p.Next = ""
	}
	p.Objects = slices.DeleteFunc(p.Objects, old)
	return p, err
}

// Pages reads on to the end of a list. It fetches each page while the caller works on the one before.
func (l List) Pages(ctx context.Context, q Query) iter.Seq2[Page, error] {
	return func(yield func(Page, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		p, err := l.page(ctx, q)
		for err == nil && p.Next != "" {
			current, fetched := p, make(chan struct{})
			q.Cursor = current.Next
			go func() {
				defer close(fetched)
				p, err = l.page(ctx, q)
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

// All reads a list that is known to be short.
func (l List) All(ctx context.Context) (objects []Object, err error) {
	for p, err := range l.Pages(ctx, Query{}) {
		if err != nil {
			return nil, err
		}
		objects = append(objects, p.Objects...)
	}
	return objects, nil
}
