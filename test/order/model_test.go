// Package order tests the promise: the same right answer in every delivery order.
package order

import (
	"flag"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/model"
)

var histories = flag.Uint64("histories", 2000, "how many histories to merge in memory")

var defaults = testkit.Settings()

type views map[string]any

func inMemory(h model.History, writes []store.Write) views {
	world, got := testkit.World{}, views{}
	for _, w := range writes {
		world.Apply(w)
	}
	for what := range h.Want {
		got[what] = testkit.OrderFree(world.Read(defaults.Policy, what))
	}
	return got
}

func writesOf(h model.History, rng *rand.Rand) (writes []store.Write) {
	for _, e := range h.Deliveries(rng) {
		writes = append(writes, testkit.Write(e, defaults, new(testkit.Clock)))
	}
	return writes
}

// checkTruth returns how many of the history's records are flagged ambiguous.
func checkTruth(t *testing.T, seed uint64, h model.History, got views) (flagged int) {
	t.Helper()
	for what, want := range h.Want {
		if view, _ := got[what].(map[string]any); view["ambiguous"] == true {
			if flagged++; !h.Tied[what] {
				t.Fatalf("seed %d: %s is flagged ambiguous, though its last change stood alone", seed, what)
			}
		} else if fault := testkit.Mismatch(want, got[what]); fault != "" && what != h.User {
			t.Fatalf("seed %d: %s%s", seed, what, fault)
		}
	}
	if fault := testkit.Mismatch(h.Want[h.User], got[h.User]); fault != "" && flagged == 0 {
		t.Fatalf("seed %d: %s%s", seed, h.User, fault)
	}
	return flagged
}

func TestMergeEndsOnTheTruthInEveryOrder(t *testing.T) {
	t.Parallel()
	flagged, tied := 0, 0
	for seed := range *histories {
		h, rng := model.New(seed), rand.New(rand.NewPCG(seed, 2))
		writes := writesOf(h, rng)
		first := inMemory(h, writes)
		flagged += checkTruth(t, seed, h, first)
		for range 2 {
			rng.Shuffle(len(writes), func(i, j int) { writes[i], writes[j] = writes[j], writes[i] })
			if diff := cmp.Diff(first, inMemory(h, writes)); diff != "" {
				t.Fatalf("seed %d: two orders end differently:\n%s", seed, diff)
			}
		}
		for what, isTied := range h.Tied {
			if isTied && strings.Contains(what, "stripe") {
				tied++
			}
		}
	}
	t.Logf("%d histories: %d Stripe subscriptions ended on a tied second; %d records were flagged", *histories, tied,
		flagged)
	// Flagging every tie would pass all of the above.
	if flagged == 0 || flagged*2 > tied {
		t.Errorf("%d records were flagged, for %d tied Stripe subscriptions", flagged, tied)
	}
}

func TestStoresEndOnTheTruthUnderConcurrentDelivery(t *testing.T) {
	t.Parallel()
	testkit.OnBothStores(t, func(t *testing.T, s store.Store) {
		l := ledger.Ledger{Store: s, Policy: defaults.Policy, Now: new(testkit.Clock).Now}
		for seed := range uint64(60) {
			h := model.New(seed)
			writes := writesOf(h, rand.New(rand.NewPCG(seed, 3)))
			if fresh := commitAll(t, s, writes); fresh != len(h.Events) {
				t.Fatalf("seed %d: %d of the deliveries were taken as new, want %d", seed, fresh, len(h.Events))
			}

			got := views{
				h.User: testkit.OrderFree(
					testkit.Must(l.Entitlements(t.Context(), strings.TrimPrefix(h.User, billing.UserPrefix)))),
			}
			for what := range h.Want {
				if key, err := billing.ParseKey(what); err == nil {
					got[what] = testkit.OrderFree(testkit.Must(l.View(t.Context(), key)))
				}
			}
			checkTruth(t, seed, h, got)
			if diff := cmp.Diff(inMemory(h, writes), got); diff != "" {
				t.Fatalf("seed %d: the store differs from the merge:\n%s", seed, diff)
			}
		}
	})
}

// commitAll returns how many of the writes were not duplicates.
func commitAll(t *testing.T, s store.Store, writes []store.Write) (fresh int) {
	const senders = 4
	var group sync.WaitGroup
	var mu sync.Mutex
	for sender := range senders {
		group.Go(func() {
			for i := sender; i < len(writes); i += senders {
				result, err := s.Commit(t.Context(), writes[i])
				if err != nil {
					t.Error(err)
				}
				if !result.Duplicate {
					mu.Lock()
					fresh++
					mu.Unlock()
				}
			}
		})
	}
	group.Wait()
	return fresh
}
