//go:build linux

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"

	"github.com/payhook-dev/payhook/internal/operator/catalogfile"
	"github.com/payhook-dev/payhook/internal/service/catalog"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

// read times the entitlements route, for a user of the mix and for one whose
// app makes a new customer at each checkout.
func read(ctx context.Context, scratch string) {
	const samples, customers = 300, 100
	p := newPipeline(ctx, scratch, testkit.Root(), false)
	defer p.close(ctx)
	typical := mix(1, 1)
	for _, d := range typical {
		invoke(ctx, p.webhook, signed(d.body), answered200)
	}
	for n := range customers {
		customer, id := fmt.Sprint("cus_", n), fmt.Sprint("sub_", n)
		status := map[bool]string{true: "active", false: "canceled"}[n == 0]
		for _, e := range []body.Event{
			body.Customer(0, "many", body.M{"id": customer}),
			body.Subscription("updated", 0, status, body.NoUser, body.M{"id": id, "customer": customer}),
		} {
			invoke(ctx, p.webhook, signed(e.Bytes()), answered200)
		}
		p.settle(ctx, new(timings))
	}

	var calls atomic.Int64
	p.Intercept(func(call fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
		calls.Add(1)
		return latency(2)(call, next)
	})
	plain, sold := function(ctx, scratch, testkit.Root(), "Api"), function(ctx, scratch, testkit.Root(), "Api")
	built := testkit.Must(json.Marshal(testkit.Must(catalogfile.Load(testkit.Root("examples", catalogfile.Name)))))
	check(os.WriteFile(filepath.Join(filepath.Dir(sold), catalog.BuiltName), built, 0o600))

	header(fmt.Sprintf("The read route, %d times", samples), "User", "Calls", "Median ms", "p99 ms")
	for _, c := range []struct{ name, bootstrap, user, want string }{
		{"Typical", plain, typical[0].user, `\"active\":true`},
		{"Typical, with a catalogue", sold, typical[0].user, `\"features\":[\"reports\"]`},
		{fmt.Sprint(customers, " customers"), plain, "many", `\"active\":true`},
	} {
		api, request := p.run(ctx, c.bootstrap), body.M{
			"rawPath": "/users/" + c.user + "/entitlements", "headers": body.M{"authorization": "Bearer " + generated},
			"requestContext": body.M{"http": body.M{"method": "GET"}},
		}
		get := func() { invoke(ctx, api, request, c.want) }
		get()
		calls.Store(0)
		var took timings
		for range samples {
			took.measure(get)
		}
		row(c.name, float64(calls.Load())/samples, took.median(), took.quantile(0.99))
	}
}
