package health_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
)

// turnedOn is a deployed stack's secrets. It has no other.
type turnedOn map[secret.Name]string

func (v turnedOn) Read(_ context.Context, name secret.Name) (string, error) { return v[name], nil }

func (turnedOn) Write(context.Context, secret.Name, []string) error { return errors.ErrUnsupported }

func (v turnedOn) Has(name secret.Name) bool {
	_, has := v[name]
	return has
}

func TestDoctorSpeaksOnlyOfWhatADeployedStackHasTurnedOn(t *testing.T) {
	const signing, key = "whsec_0123456789abcdefghijklmnopqrstuv", "rk_live_0123456789abcdefghijklmn"
	clock := new(testkit.Clock)
	now := clock.Now()
	for name, c := range map[string]struct {
		stack stack.Stack
		want  string
	}{
		"one provider":  {stack.Stack{Vault: turnedOn{"stripe": signing}}, "[]"},
		"one is empty":  {stack.Stack{Vault: turnedOn{"stripe": signing, "whop": ""}}, "[whop false]"},
		"all are empty": {stack.Stack{Vault: turnedOn{"stripe": "", "whop": ""}}, "[whop true stripe false]"},
		"writes":        {stack.Stack{Vault: turnedOn{"write-token": ""}}, "[write-token true]"},
		"no key":        {stack.Stack{Vault: turnedOn{"stripe-api": ""}}, "[stripe-api true]"},
		"some keys": {
			stack.Stack{Vault: turnedOn{"stripe-api": key, "paddle-api": "", "googleplay-api": ""}},
			"[googleplay-api true paddle-api false]",
		},
		"clash":      {stack.Stack{Vault: turnedOn{}, CatalogClash: errors.New("twice")}, "[The Plans parameter true]"},
		"new report": {stack.Stack{Vault: turnedOn{}, CatalogConfirmed: now.Add(-time.Minute)}, "[]"},
		"old report": {stack.Stack{Vault: turnedOn{}, CatalogConfirmed: now.Add(-time.Hour)}, "[function true]"},
	} {
		s := c.stack
		s.Deployed, s.Now, s.Settings = true, clock.Now, testkit.Settings()
		s.Store = store.Store{Backend: testkit.NewEmbedded(t)}
		var found []any
		for _, f := range testkit.Must(s.Doctor().Examine(t.Context())) {
			if f.Subject != "in force" {
				found = append(found, f.Subject, f.Problem)
			}
		}
		if got := fmt.Sprint(found); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}
