package order

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/catalogfile"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/model"
)

var sold = testkit.Must(catalogfile.Parse("the model's", []byte(model.Catalog)))

// selling returns the policy under which model.Sold is right.
func selling() billing.Policy {
	policy := testkit.Settings("PAYHOOK_PAST_DUE_ACCESS", model.Grace).Policy
	policy.Plans = testkit.Must(policy.Plans.With(sold))
	return policy
}

func bought(id, entry string, second int, more ...m) body.Event {
	return body.Purchase("completed", second,
		m{"id": "cs_" + id, "payment_intent": "pi_" + id, "metadata": body.Join(m{"plan": entry}, more...)})
}

func readBySync(kind string, object m) body.Event { return body.Stripe("sync."+kind, now, object) }

var paddlePass = m{"items": []m{body.PaddleOnce("pri_month")}, "billed_at": body.ISO(now - 40*day)}

var tiered = m{"items": m{"data": []m{{"quantity": 0, "price": m{"id": "price_pro", "billing_scheme": "tiered"}}}}}

func TestStoriesOfWhatIsSoldEndRightInEveryOrder(t *testing.T) {
	tellInEveryOrder(t, []story{
		{
			name:   "with no catalogue, every mapped item is a plan, and the lists are empty",
			events: events{created(0, "trialing", body.On("price_team", "price_other", "price_basic"))},
			want: want{sub: m{"plan": "team"}, me: m{
				"plans": []string{"basic", "team"}, "features": []string{}, "add_ons": []string{}, "limits": m{},
				"status": "trialing", "provider": "stripe",
			}},
		},
		{name: "a tiered price may bill a flat fee", events: events{created(0, "active", tiered)}, want: want{me: pro}},
		{
			name: "an add-on alone makes nobody active", catalog: sold,
			events: events{
				created(0, "active", seats("price_more", 2), metadata("plan", "pro")), body.Customer(0, "u1"),
			},
			want: want{me: body.Join(free, m{
				"plans": []string{}, "add_ons": []string{"more"}, "features": []string{"archive"}, "status": nil,
				"limits": m{"projects": 23},
			})},
		},
		{
			name: "an add-on leaves the plan to the other item", catalog: sold,
			events: events{
				created(0, "active", seats("price_more", 1, "price_unmapped", 4)),
				body.Checkout("completed", 0, metadata("plan", "team")),
			},
			want: want{me: m{"plans": []string{"team"}, "add_ons": []string{"more"}, "limits": m{"seats": 4}}},
		},
		{
			name: "and that plan must be known, if the stack says so", catalog: sold, settings: strict,
			events: events{created(0, "active", seats("price_more", 1, "price_unmapped", 1))},
			want:   want{me: body.Join(free, m{"add_ons": []string{"more"}})},
		},
		{
			name: "a session's quantity counts until the subscription is heard of", catalog: sold,
			events: events{body.Checkout("completed", 0, m{"metadata": m{"plan": "team", "payhook_quantity": "5"}})},
			want:   want{me: m{"limits": m{"seats": 5}}},
		},
		{
			name: "the record that is paid up speaks for a plan, until it ends", catalog: sold,
			events: events{created(0, "past_due"), bought("a", "month", now-day)},
			want:   want{me: m{"status": "active", "valid_until": body.ISO(now + 29*day)}},
		},
		{
			name: "a pass under a subscription changes nothing when it ends", catalog: sold,
			events: events{created(0, "active"), bought("a", "month", now-day)},
			want:   want{me: m{"plan": "pro", "valid_until": nil}},
		},
		{
			name: "a pass ends at its very second", catalog: sold, events: events{bought("a", "month", now-30*day)},
			want: want{me: body.Join(free, m{"purchases": []m{{"plan": "pro", "ends_at": body.ISO(now)}}})},
		},
		{
			name: "a pass that a sync found runs from its charge", catalog: sold,
			events: events{
				readBySync("checkout.session", m{
					"id": "cs_1", "mode": "payment", "payment_status": "paid", "payment_intent": "pi_1",
					"client_reference_id": "u1",
					"payment_link":        "plink_month", "created": body.Start + now - 3*day,
				}),
				readBySync("charge", m{
					"id": "ch_1", "status": "succeeded", "payment_intent": "pi_1", "created": body.Start + now - 2*day,
				}),
			},
			want: want{me: m{"valid_until": body.ISO(now + 28*day)}},
		},
		{
			name: "a pass on an invoice runs from its payment", catalog: sold,
			events: events{
				body.PaddleTransaction("paid", now-day, "paid", paddlePass),
				body.PaddleTransaction("completed", now-day+9, "completed", paddlePass),
				body.PaddleTransaction("updated", now, "completed", paddlePass),
			},
			want: want{me: m{"valid_until": body.ISO(now + 29*day)}},
		},
		{
			name: "so does an order that waited for its money", catalog: sold,
			events: events{
				body.PolarOrder("created", 0, "pending", 0, m{"product_id": "pri_month"}),
				body.PolarOrder("paid", now-day, "paid", 0, m{"product_id": "pri_month"}),
				body.PolarOrder("refunded", now, "partially_refunded", 10, m{"product_id": "pri_month"}),
			},
			want: want{me: m{"valid_until": body.ISO(now + 29*day)}},
		},
		{
			name: "one that was paid at once runs from when a sync would say", catalog: sold,
			settings: []string{"PAYHOOK_PLANS", "order_variant_9=month"},
			events:   events{body.LemonOrder("created", now-day+5, "paid", 9, m{"created_at": body.ISO(now - day)})},
			want:     want{me: m{"valid_until": body.ISO(now + 29*day)}},
		},
		{
			name: "no quantity overflows", catalog: sold,
			events: events{
				bought("a", "tokens", 0, m{"payhook_quantity": "900000000000000"}), bought("b", "tokens", 0),
				bought("c", "month", 0, m{"payhook_quantity": "900000000000000"}), bought("d", "month", 1),
			},
			want: want{me: m{"credits": m{"tokens": billing.Unlimited}, "valid_until": "9999-12-31T23:59:59Z"}},
		},
		{
			name: "none of a plan is nothing", catalog: sold,
			events: events{bought("a", "team", 0, m{"payhook_quantity": "0"})}, want: want{me: free},
		},
	})
}

func TestWhatIsSoldEndsOnTheTruthInEveryOrder(t *testing.T) {
	t.Parallel()
	policy := selling()
	for seed := range *histories / 4 {
		h, rng := model.Sold(seed), rand.New(rand.NewPCG(seed, 2))
		var first views
		for range 2 {
			world, got := testkit.World{}, views{}
			for _, w := range writesOf(h, rng) {
				world.Apply(w)
			}
			user := strings.TrimPrefix(h.User, billing.UserPrefix)
			e := policy.Entitlements(user, billing.Set(world).Of(user), testkit.Epoch)
			for what := range h.Want {
				key, _ := billing.ParseKey(what)
				got[what] = testkit.OrderFree(e.View(key))
			}
			got[h.User] = testkit.OrderFree(e)
			if checkTruth(t, seed, h, got); first != nil && !cmp.Equal(first, got) {
				t.Fatalf("seed %d: two orders end differently:\n%s", seed, cmp.Diff(first, got))
			}
			first = got
		}
	}
}

func TestStoresEndOnTheTruthOfWhatIsSold(t *testing.T) {
	t.Parallel()
	testkit.OnBothStores(t, func(t *testing.T, s store.Store) {
		l := ledger.Ledger{Store: s, Policy: selling(), Now: new(testkit.Clock).Now}
		for seed := range uint64(12) {
			h := model.Sold(seed)
			commitAll(t, s, writesOf(h, rand.New(rand.NewPCG(seed, 3))))
			user := strings.TrimPrefix(h.User, billing.UserPrefix)
			got := views{h.User: testkit.OrderFree(testkit.Must(l.Entitlements(t.Context(), user)))}
			for what := range h.Want {
				if key, err := billing.ParseKey(what); err == nil {
					got[what] = testkit.OrderFree(testkit.Must(l.View(t.Context(), key)))
				}
			}
			checkTruth(t, seed, h, got)
		}
	})
}
