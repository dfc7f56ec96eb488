//go:build linux

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"time"

	"github.com/aws/aws-lambda-go/events"

	"github.com/payhook-dev/payhook/internal/operator/local"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/emulator"
)

// app is a notification endpoint. It notes when it heard that a user has access.
type app struct {
	*httptest.Server
	heard sync.Map
}

func newApp() *app {
	a := new(app)
	a.Server = httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var n struct {
			Type string `json:"event_type"`
			Data struct {
				User   string `json:"user_id"`
				Active bool
			}
		}
		if json.NewDecoder(r.Body).Decode(&n) == nil && n.Type == "entitlements.changed" && n.Data.Active {
			a.heard.Store(n.Data.User, time.Now())
		}
	}))
	return a
}

// pipeline is a checkout's functions, joined as streams and the queue join them.
type pipeline struct {
	*stack
	app                      *app
	webhook, notify, deliver *emulator.Function
	streams                  *local.Tail
}

// newPipeline sets NotifyUrl if posts is true.
func newPipeline(ctx context.Context, scratch, checkout string, posts bool) *pipeline {
	p := &pipeline{stack: newStack(ctx, scratch), app: newApp()}
	if p.stops = append(p.stops, p.app.Close); posts {
		p.env["PAYHOOK_NOTIFY_URL"] = p.app.URL
	}
	run := func(name string) *emulator.Function { return p.run(ctx, function(ctx, scratch, checkout, name)) }
	p.webhook, p.notify, p.deliver = run("Webhook"), run("Notify"), run("Deliver")
	p.streams = testkit.Must(local.NewTail(ctx, p.conn, p.db))
	return p
}

// settle runs the functions until they have nothing left to do, and times each invocation.
func (p *pipeline) settle(ctx context.Context, took *timings) {
	// Of the stored events, the template passes on those that changed no record.
	filtered := func(r events.DynamoDBEventRecord) bool {
		_, isEvent := r.Change.Keys["event_id"]
		_, idle := r.Change.NewImage["idle"]
		return isEvent && (!idle || r.EventName != "INSERT")
	}
	check(p.streams.Drain(ctx, func(ctx context.Context, records []events.DynamoDBEventRecord) (int, error) {
		if batch := slices.DeleteFunc(slices.Clone(records), filtered); len(batch) > 0 {
			took.measure(func() { invoke(ctx, p.notify, events.DynamoDBEvent{Records: batch}, noFailures) })
		}
		return len(records), nil
	}))
	var queued events.SQSEvent
	for i, message := range p.TakeMessages() {
		queued.Records = append(queued.Records, events.SQSMessage{MessageId: fmt.Sprint(i), Body: message.MessageBody})
	}
	if len(queued.Records) > 0 {
		took.measure(func() { invoke(ctx, p.deliver, queued, noFailures) })
	}
}
