//go:build linux

package main

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/meter"
)

const meteredCustomers = 20

// Assumed list prices in us-east-1, in dollars for a million, or for a GB.
const (
	writeUnitPrice, readUnitPrice    = 0.625, 0.125
	storagePrice, recoveryPrice      = 0.25, 0.20 // a month; recovery is not billed on indexes
	requestPrice, busPrice, logPrice = 1.00, 1.00, 0.50
	messagePrice                     = 3 * 0.40                // sent, received and deleted
	invocationPrice                  = 0.20 + 0.030*0.5*13.334 // 30 ms at 512 MB
	monthsKept, accessLogBytes       = 3, 200
)

// spent is what a kind of event cost the webhook function.
type spent struct{ events, calls, units float64 }

type tallies map[string]spent

func (t tallies) add(d delivery, used meter.Usage) {
	for _, name := range []string{"all", d.occasion, d.occasion + ": " + d.kind} {
		t[name] = spent{t[name].events + 1, t[name].calls + float64(used.Calls), t[name].units + meter.Sum(used.Writes)}
	}
}

// bill is what a stack used for each event of the mix, by the item's name.
type bill struct {
	tallies
	used, dollars map[string]float64
}

// cost runs the mix through the functions, one event at a time, and meters it.
func cost(ctx context.Context, scratch string) {
	deliveries := mix(1, meteredCustomers)
	columns := map[string]bill{
		"payhook":                meterStack(ctx, newPipeline(ctx, scratch, testkit.Root(), false), deliveries),
		"payhook with NotifyUrl": meterStack(ctx, newPipeline(ctx, scratch, testkit.Root(), true), deliveries),
	}
	if *baseline != "" {
		columns["baseline"] = meterStack(ctx, newPipeline(ctx, scratch, *baseline, false), deliveries)
		columns["baseline with NotifyUrl"] = meterStack(ctx, newPipeline(ctx, scratch, *baseline, true), deliveries)
	}

	s, usual := newStack(ctx, scratch), tallies{}
	defer s.close(ctx)
	m, f := meter.New(s.DynamoDB, s.tables...), s.run(ctx, peer(ctx, scratch, "usual"))
	s.Intercept(m.Intercept)
	for _, d := range deliveries {
		invoke(ctx, f, signed(d.body), answered200)
		usual.add(d, m.Take())
	}
	header(fmt.Sprintf("The webhook function, for each event, over %d signups", meteredCustomers),
		"", "Events", "payhook's calls", "Write units", "Usual's calls", "Write units")
	for _, name := range slices.Sorted(maps.Keys(usual)) {
		ours, theirs := columns["payhook"].tallies[name], usual[name]
		n := ours.events
		row(name, int(n), ours.calls/n, ours.units/n, theirs.calls/n, theirs.units/n)
	}
	for _, name := range slices.Sorted(maps.Keys(columns)) {
		b := columns[name]
		header(name, "Item", "For each event", "Dollars a million")
		for _, item := range slices.Sorted(maps.Keys(b.used)) {
			row(item, b.used[item], b.dollars[item])
		}
		row("Total", "", meter.Sum(b.dollars))
	}
}

func meterStack(ctx context.Context, p *pipeline, deliveries []delivery) bill {
	defer p.close(ctx)
	b, m := bill{tallies{}, map[string]float64{}, map[string]float64{}}, meter.New(p.DynamoDB, p.tables...)
	charge := func(item string, amount, price float64) {
		if amount /= float64(len(deliveries)); amount > 0 {
			b.used[item], b.dollars[item] = b.used[item]+amount, b.dollars[item]+amount*price
		}
	}
	t := p.db.Tables
	tables := map[string]string{
		t.State: "state", t.Events: "events", t.Deliveries: "deliveries", t.Access: "access", t.Lookup: "lookup",
	}
	p.Intercept(m.Intercept)
	for _, d := range deliveries {
		invoke(ctx, p.webhook, signed(d.body), answered200)
		received, invocations := m.Take(), timings{0}
		b.add(d, received)
		p.settle(ctx, &invocations)
		for _, used := range []meter.Usage{received, m.Take()} {
			for table, name := range tables {
				charge("Write units, "+name, used.Writes[table], writeUnitPrice)
			}
			charge("Read units", meter.Sum(used.Reads), readUnitPrice)
		}
		notifications := float64(len(p.TakeEvents()))
		if charge("EventBridge events", notifications, busPrice); p.env["PAYHOOK_NOTIFY_URL"] != "" {
			charge("SQS messages", notifications, messagePrice)
		}
		charge("Invocations", float64(len(invocations)), invocationPrice)
		charge("HTTP API requests", 1, requestPrice)
	}
	// A million times a KB is a GB.
	logged := testkit.Must(p.log.Stat()).Size() + accessLogBytes*int64(len(deliveries))
	charge("KB of logs", float64(logged)/1000, logPrice)
	for table, name := range tables {
		own, indexes := m.Stored(table)
		charge("KB stored, "+name, float64(own)/1000, monthsKept*(storagePrice+recoveryPrice))
		charge("KB stored, "+name, float64(indexes)/1000, monthsKept*storagePrice)
	}
	return b
}
