package secret_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
	"github.com/payhook-dev/payhook/internal/testkit"
)

// Two values of a slowVault make its reads fail: at once, or after two seconds.
const vaultDown, vaultHangs = "down", "hangs"

// slowVault is the vault and the clock of a function that is frozen between requests.
type slowVault struct {
	now   time.Time
	value string
	reads int
}

func (v *slowVault) Read(context.Context, secret.Name) (string, error) {
	v.reads++
	switch v.value {
	case vaultHangs:
		v.now = v.now.Add(2 * time.Second)
		return "", context.DeadlineExceeded
	case vaultDown:
		return "", errors.New("unavailable")
	}
	return v.value, nil
}

func TestCache(t *testing.T) {
	const first, second, unusable = "whsec_first", "whsec_second", "sk_live_mistake"
	type step struct {
		frozen       time.Duration
		stored, want string
		reads        int
	}
	for name, steps := range map[string][]step{
		"a value lasts five minutes by the wall clock": {
			{0, first, first, 1},
			{secret.Lifetime - time.Second, second, first, 1},
			{time.Second, second, second, 2},
		},
		"a clock that is set back does not prolong it": {
			{0, first, first, 1},
			{-time.Hour, second, second, 2},
		},
		"a failed read falls back on the last value": {
			{0, first, first, 1},
			{time.Hour, vaultDown, first, 2},
			{secret.HoldOff - time.Second, second, first, 2},
			{time.Second, second, second, 3},
		},
		"an unusable value ends the last one for good": {
			{0, first, first, 1},
			{secret.Lifetime, unusable, "", 2},
			{secret.HoldOff, vaultDown, "", 3},
		},
		"so does an empty value": {
			{0, first, first, 1},
			{secret.Lifetime, "", "", 2},
			{secret.HoldOff - time.Second, second, "", 2},
			{time.Second, second, second, 3},
		},
		"with no value, an outage costs one read a second": {
			{0, vaultDown, "", 1},
			{999 * time.Millisecond, vaultDown, "", 1},
			{time.Millisecond, vaultHangs, "", 2},
			{0, first, "", 2},
			{time.Second, first, first, 3},
		},
	} {
		t.Run(name, func(t *testing.T) {
			v := &slowVault{now: time.Now()}
			cache := secret.NewCache(v, func() time.Time { return v.now })
			for _, step := range steps {
				v.now, v.value = testkit.AfterFreeze(v.now, step.frozen), step.stored
				got, err := cache.Current(t.Context(), stripe.Provider.Secret)
				if strings.Join(got, ",") != step.want || v.reads != step.reads || (err == nil) != (step.want != "") {
					t.Fatalf("%+v: got %q, %v after %d reads", step, got, err, v.reads)
				}
			}
		})
	}
}
