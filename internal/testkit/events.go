package testkit

import (
	"cmp"
	"encoding/json"
	"fmt"
	"reflect"
	"testing"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/service/ingest"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// Plans is the mapping that tests use.
const Plans = "price_basic=basic,price_pro=pro,plan_pro=pro,price_team=team," +
	"pri_pro=pro,pri_team=team,variant_7=pro,order_variant_9=team,polar-pro=pro,polar-team=team," +
	"com.example.pro=pro,com.example.team=team,play_pro=pro,play_team=team"

// Settings returns the defaults, with [Plans] and the given NAME, VALUE pairs.
func Settings(pairs ...string) settings.Settings {
	values := map[string]string{"PAYHOOK_PLANS": Plans}
	for i := 0; i < len(pairs); i += 2 {
		values[pairs[i]] = pairs[i+1]
	}
	return Must(providers.Settings.FromMap(values))
}

// Write returns the write for an event that arrives now.
func Write(e body.Event, s settings.Settings, clock *Clock) store.Write {
	p, _ := providers.Named(e.Provider)
	text := e.Bytes()
	return ingest.Prepare(ingest.Arrival{
		Provider: p, Body: text, SignedAt: e.SignedAt, ReceivedAt: clock.Now(),
		Digest: func() string {
			if !p.SharesSecret() {
				return signature.Claim{}.Digest(text)
			}
			// The id that a request signed by [Sign] would get.
			claim := Must(p.Scheme.Parse(Sign(p.Name, text, "any", cmp.Or(e.SignedAt, Epoch)), text))
			return claim.Digest(text)
		},
	}, s, clock.Now)
}

// Ingest commits events under the default settings, and returns their outcomes.
func Ingest(t testing.TB, s store.Committer, clock *Clock, events ...body.Event) (outcomes []store.Outcome) {
	t.Helper()
	for _, e := range events {
		w := Write(e, Settings(), clock)
		result, err := s.Commit(t.Context(), w)
		OK(t, err)
		outcomes = append(outcomes, ingest.Outcome(w, result))
	}
	return outcomes
}

// World is records merged in memory, with no store.
type World map[billing.Key]billing.Record

// Apply merges a write's patches.
func (w World) Apply(write store.Write) {
	for _, patch := range write.Patches {
		w[patch.Key], _ = w[patch.Key].Apply(patch)
	}
}

// Read returns what the read API would: a record for "kind/provider/id", or
// entitlements for "user/id".
func (w World) Read(policy billing.Policy, what string) any {
	key, err := billing.ParseKey(what)
	if err != nil {
		user := what[len(billing.UserPrefix):]
		return policy.Entitlements(user, billing.Set(w).Of(user), Epoch)
	}
	return policy.View(billing.Set(w).Resolve(w[key]), Epoch)
}

// Generic returns a value as its JSON reads back.
func Generic(value any) (generic any) {
	text, isText := value.([]byte)
	if !isText {
		text = Must(json.Marshal(value))
	}
	if err := json.Unmarshal(text, &generic); err != nil {
		return "not JSON: " + string(text)
	}
	return generic
}

// Mismatch names the first place where got's JSON lacks what want's has, or
// returns "". got may be JSON already.
func Mismatch(want, got any) string { return mismatch(Generic(want), Generic(got), "") }

func mismatch(want, got any, path string) string {
	switch w := want.(type) {
	case map[string]any:
		if g, ok := got.(map[string]any); ok {
			for key := range w {
				if _, present := g[key]; !present {
					return path + "." + key + " is absent"
				}
				if fault := mismatch(w[key], g[key], path+"."+key); fault != "" {
					return fault
				}
			}
			return ""
		}
	case []any:
		if g, ok := got.([]any); ok && len(g) == len(w) {
			for i := range w {
				if fault := mismatch(w[i], g[i], fmt.Sprintf("%s[%d]", path, i)); fault != "" {
					return fault
				}
			}
			return ""
		}
	}
	if !reflect.DeepEqual(want, got) {
		return fmt.Sprintf("%s is %v, want %v", path, got, want)
	}
	return ""
}

// Has fails the test unless got's JSON has all that want's has.
func Has(t testing.TB, got, want any) {
	t.Helper()
	if fault := Mismatch(want, got); fault != "" {
		t.Fatalf("%s\nin %v", fault, Generic(got))
	}
}

// OrderFree returns a view's JSON without the two fields that arrival order may change.
func OrderFree(view any) any {
	var strip func(any)
	strip = func(value any) {
		switch v := value.(type) {
		case map[string]any:
			delete(v, "version")
			delete(v, "event_id")
			for _, field := range v {
				strip(field)
			}
		case []any:
			for _, element := range v {
				strip(element)
			}
		}
	}
	generic := Generic(view)
	strip(generic)
	return generic
}
