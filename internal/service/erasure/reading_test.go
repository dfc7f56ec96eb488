package erasure

import (
	"slices"
	"testing"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakeappstore"
)

// FuzzReading checks that no body makes the notifier look up more than its bound, or a key that a store refuses.
func FuzzReading(f *testing.F) {
	names, s := providers.Names(), Service{UserKeys: testkit.Settings().Rules.UserKeys}
	add := func(provider, kind string, text []byte) { f.Add(uint8(slices.Index(names, provider)), kind, text) }
	add("stripe", "customer.deleted", body.Customer(0, "ann").Bytes())
	add("polar", "order.paid", body.PolarOrder("paid", 0, "paid", 0).Bytes())
	add("lemonsqueezy", "order_created", body.LemonOrder("created", 0, "paid", 9).Bytes())
	add("googleplay", "UNKNOWN", body.PlayNotice("subscription", "t1").Bytes())
	add("appstore", "SUBSCRIBED", fakeappstore.Seal(body.Apple("SUBSCRIBED", 0, 1, nil)))
	var many []body.M
	for i := range 2 * maxNamed {
		many = append(many, body.M{"customer": i, "client_reference_id": i})
	}
	add("stripe", "other", body.Stripe("other", 0, body.M{"all": many}).Bytes())

	f.Fuzz(func(t *testing.T, which uint8, kind string, text []byte) {
		r := s.read(store.Event{
			Provider: names[int(which)%len(names)], ID: "evt_1", Type: kind, Body: text, ReceivedAt: testkit.Epoch,
		})
		if len(r.users) > maxNamed || len(r.records) > maxNamed {
			t.Fatalf("it names %d users and %d records", len(r.users), len(r.records))
		}
		for _, user := range r.users {
			if user == "" || len(user) > billing.MaxUserBytes {
				t.Fatalf("it names the user %q", user)
			}
		}
		for _, key := range r.records {
			if key.Kind == "" || key.ID == "" || len(key.ID) > billing.MaxRecordIDBytes {
				t.Fatalf("it names the record %q", key)
			}
		}
	})
}
