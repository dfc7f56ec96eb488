package secret_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
	"github.com/payhook-dev/payhook/internal/testkit"
)

func TestParse(t *testing.T) {
	for value, want := range map[string][]string{
		" whsec_a\r\n": {"whsec_a"}, "a, b,,": {"a", "b"}, "a\r\nb": {"a", "b"}, `["a,b", " c "]`: {"a,b", "c"}, "\uFEFFa": {"a"},
	} {
		if got, err := secret.Parse(stripe.Provider.Secret, value); !slices.Equal(got, want) {
			t.Errorf("%q gave %q, %v", value, got, err)
		}
	}
	for _, c := range []struct {
		spec  secret.Spec
		value string
		want  error
	}{
		{stripe.Provider.Secret, " , ", secret.ErrUnset}, {stripe.Provider.Secret, `[""]`, secret.ErrUnset}, {stripe.Provider.Secret, "whsec_a,sk_live_hunter2", secret.ErrUnusable},
		{stripe.Provider.Secret, "rk_test_hunter2", secret.ErrUnusable}, {secret.APIToken, `{"key":"hunter2"}`, secret.ErrUnusable}, {secret.Notify, "whsec_hunter2!", secret.ErrUnusable},
	} {
		if _, err := secret.Parse(c.spec, c.value); !errors.Is(err, c.want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q gave %v", c.value, err)
		}
	}
}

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
		if got, err := cache.Current(t.Context(), stripe.Provider.Secret); strings.Join(got, ",") != step.want || v.reads != step.reads || (err == nil) != (step.want != "") {
			t.Fatalf("%+v: got %q, %v after %d reads", step, got, err, v.reads)
		}
	}
}
