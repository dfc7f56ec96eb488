package ledger_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func TestAThousandPacksTakeTheUsualTwoRounds(t *testing.T) {
	aws, world, clock := testkit.NewAWS(t), testkit.World{}, new(testkit.Clock)
	s := testkit.Settings()
	s.Policy.Plans = testkit.Must(s.Policy.Plans.With(billing.Catalog{
		{Kind: billing.Pack, Name: "pack", Credits: map[string]int64{"tokens": 100}},
	}))
	for n := range 1000 {
		longest := fmt.Sprintf("pi_%0*d", billing.MaxIDBytes-3, n)
		bought := body.Purchase("completed", n, m{"payment_intent": longest, "metadata": m{"plan": "pack"}})
		world.Apply(testkit.Write(bought, s, clock))
	}
	for patches := range slices.Chunk(slices.Collect(maps.Values(world)), 100) {
		testkit.Must(aws.Direct.Commit(t.Context(), store.Write{Patches: patches, Now: clock.Now}))
	}
	announceUnder(t, aws.Direct, s.Policy) // DynamoDB would refuse an item that is too large

	w := &watched{Reader: aws.DB, calls: map[string]int{}}
	e := testkit.Must(ledger.Ledger{Store: w, Policy: s.Policy, Now: clock.Now}.Entitlements(t.Context(), "u1"))
	testkit.Has(t, e.Access, m{"active": false, "credits": m{"tokens": 100_000}})
	testkit.Has(t, w.calls, m{"records": 1, "owned": 1})
}
