//go:build linux

package main

import (
	"context"
	"fmt"

	"github.com/payhook-dev/payhook/internal/provider/stripe"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/emulator"
)

const coldStarts, warmUpCustomers, timedCustomers = 60, 5, 25

// contender is a webhook function, with a stack of its own.
type contender struct {
	name, bootstrap string
	stack           *stack
	running         *emulator.Function
	cold, warm      timings
	cpuMS, peakMB   float64
}

// lambda has the webhook functions take turns on the same events.
func lambda(ctx context.Context, scratch string) {
	builds := []contender{
		{name: "payhook", bootstrap: function(ctx, scratch, testkit.Root(), "Webhook")},
		{name: "usual", bootstrap: peer(ctx, scratch, "usual")},
		{name: "empty", bootstrap: peer(ctx, scratch, "empty")},
	}
	if *baseline != "" {
		builds = append(builds, contender{name: "baseline", bootstrap: function(ctx, scratch, *baseline, "Webhook")})
	}
	for _, cost := range []int{2, 1} {
		var all []*contender
		for _, c := range builds {
			c.stack = newStack(ctx, scratch)
			c.stack.setStreams(ctx, false)
			c.stack.Intercept(latency(cost))
			all = append(all, &c)
		}
		race(ctx, all)
		all = append(all, floorOf(all[2], cost))
		printRace(fmt.Sprintf("A transaction costing %d single writes: %d cold starts and %d warm invocations each",
			cost, coldStarts, len(all[0].warm)), all)
		for _, c := range all[:len(builds)] {
			c.stack.close(ctx)
		}
	}
}

// floorOf adds to the empty function the calls that must be made: the secret's read
// at the start, and for each event one write, which is a transaction if it has a record.
func floorOf(empty *contender, cost int) *contender {
	call, floor := callLatency.Seconds()*1000, *empty
	floor.name, floor.cold, floor.warm = "floor", nil, nil
	for _, ms := range empty.cold {
		floor.cold = append(floor.cold, ms+call+call*float64(cost))
	}
	for i, d := range mix(1, timedCustomers) {
		writes := cost
		if stripe.Provider.Decode(d.body, defaults.Rules, 0, nil).Ignored != "" {
			writes = 1
		}
		floor.warm = append(floor.warm, empty.warm[i]+call*float64(writes))
	}
	return &floor
}

func race(ctx context.Context, all []*contender) {
	send := func(f *emulator.Function, text []byte, into *timings) {
		request := signed(text)
		into.measure(func() { invoke(ctx, f, request, answered200) })
	}
	for _, c := range all {
		c.running = c.stack.run(ctx, c.bootstrap)
	}
	for _, d := range mix(0, warmUpCustomers) {
		for _, c := range all {
			send(c.running, d.body, new(timings))
		}
	}
	for _, c := range all {
		c.cpuMS = -cpuMS(child(c.running.PID))
	}
	for _, d := range mix(1, timedCustomers) {
		for _, c := range all {
			send(c.running, d.body, &c.warm)
		}
	}
	for _, c := range all {
		pid := child(c.running.PID)
		c.cpuMS, c.peakMB = (c.cpuMS+cpuMS(pid))/float64(len(c.warm)), peakMB(pid)
	}
	// Each cold start gets a renewal, which every contender has to write.
	for _, d := range mix(2, coldStarts/3) {
		for _, c := range all {
			if d.occasion == "renewal" && d.kind == "customer.subscription.updated" {
				f := c.stack.launch(ctx, c.bootstrap)
				send(f, d.body, &c.cold)
				f.Stop()
			}
		}
	}
}

func printRace(title string, all []*contender) {
	columns := []any{""}
	for _, c := range all {
		columns = append(columns, c.name)
	}
	header(title, append(columns, "payhook / usual", "payhook / floor")...)
	line := func(name string, figure func(*contender) float64) {
		cells := []any{name}
		for _, c := range all {
			cells = append(cells, figure(c))
		}
		row(append(cells, figure(all[0])/figure(all[1]), figure(all[0])/figure(all[len(all)-1]))...)
	}
	line("Start to first 200, median (ms)", func(c *contender) float64 { return c.cold.median() })
	line("Warm median (ms)", func(c *contender) float64 { return c.warm.median() })
	line("Warm mean (ms)", func(c *contender) float64 { return c.warm.mean() })
	line("Warm p99 (ms)", func(c *contender) float64 { return c.warm.quantile(0.99) })
	line("Function CPU per event (ms)", func(c *contender) float64 { return c.cpuMS })
	line("Peak memory (MB)", func(c *contender) float64 { return c.peakMB })
	line("Zip (MB)", func(c *contender) float64 { return zipMB(c.bootstrap) })
}
