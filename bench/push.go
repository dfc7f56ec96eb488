//go:build linux

package main

import (
	"context"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/dev"
	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/testkit"
)

// push times the way from a new subscription's webhook to the app's entitlements.changed.
func push(ctx context.Context, scratch string) {
	const samples = 100
	rng := rand.New(rand.NewPCG(1, 0))
	subscribe := func() delivery {
		b := newBuyer(rng)
		b.bill("signup", "subscription_create")
		return b.event("customer.subscription.created", b.subscription("active"))
	}
	header("From a webhook to entitlements.changed at the app, 100 times", "", "Median ms", "p99 ms")

	p := newPipeline(ctx, scratch, testkit.Root(), true)
	defer p.close(ctx)
	p.Intercept(latency(2))
	var functions timings
	for n := range samples + 1 {
		d, took := subscribe(), timings{}
		took.measure(func() { invoke(ctx, p.webhook, signed(d.body), answered200) })
		p.settle(ctx, &took)
		if _, heard := p.app.heard.Load(d.user); !heard {
			panic("the app was not told")
		} else if n > 0 { // the first is a cold start
			functions = append(functions, took.mean()*float64(len(took)))
		}
	}
	row("The functions' own time", functions.median(), functions.quantile(0.99))

	server := startDev(ctx, scratch, "", p.app.URL)
	defer server.Close()
	var local timings
	for range samples {
		time.Sleep(time.Duration(rng.IntN(100)) * time.Millisecond) // out of step with the server's polling
		d, started := subscribe(), time.Now()
		post(ctx, server, d.body)
		heard, ok := p.app.heard.Load(d.user)
		for ; !ok; heard, ok = p.app.heard.Load(d.user) {
			if time.Sleep(5 * time.Millisecond); time.Since(started) > time.Minute {
				panic("the app was not told")
			}
		}
		local = append(local, heard.(time.Time).Sub(started).Seconds()*1000)
	}
	row("payhook dev, embedded", local.median(), local.quantile(0.99))
}

func startDev(ctx context.Context, scratch, dynamoDB, notifyURL string) *dev.Server {
	env := map[string]string{"STRIPE_WEBHOOK_SECRET": secret, "PAYHOOK_NOTIFY_URL": notifyURL}
	dir := testkit.Must(os.MkdirTemp(scratch, "dev"))
	return testkit.Must(dev.Start(ctx, dev.Options{
		Dir: dir, Addr: "127.0.0.1:0", DynamoDB: dynamoDB, Tables: "bench-" + dir[len(dir)-8:],
		LookupEnv:     func(name string) (string, bool) { return env[name], env[name] != "" },
		Notifications: io.Discard, Log: io.Discard, Now: time.Now,
	}))
}

func post(ctx context.Context, server *dev.Server, text []byte) (status int) {
	header := testkit.Sign("stripe", text, secret, time.Now())
	status, _, err := sample.Call(ctx, http.MethodPost, server.URL+"/webhooks/stripe", header, text)
	check(err)
	return status
}
