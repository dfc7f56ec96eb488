package secret_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
	"github.com/payhook-dev/payhook/internal/testkit"
)

type vault struct {
	value string
	reads int
}

func (v *vault) Read(context.Context, secret.Name) (string, error) {
	v.reads++
	return v.value, nil
}

func TestCacheLifetime(t *testing.T) {
	v, clock := &vault{value: "first"}, new(testkit.Clock)
	cache := secret.NewCache(v, clock.Now)
	for _, step := range []struct {
		wait         time.Duration
		stored, want string
		reads        int
	}{
		{0, "first", "first", 1},
		{secret.Lifetime - time.Second, "second", "first", 1},
		{time.Second, "second", "second", 2},
		{secret.Lifetime, "sk_a_mistake", "second", 3},
		{secret.HoldOff, "", "", 4},
		{secret.HoldOff - time.Second, "third", "", 4},
		{time.Second, "third", "third", 5},
	} {
		clock.Advance(step.wait)
		v.value = step.stored
		got, err := cache.Current(t.Context(), stripe.Provider.Secret)
		if strings.Join(got, ",") != step.want || v.reads != step.reads || (err == nil) != (step.want != "") {
			t.Fatalf("%+v: got %q, %v after %d reads", step, got, err, v.reads)
		}
	}
}
