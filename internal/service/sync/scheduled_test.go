package sync_test

import (
	"context"
	"net/http"
	"testing"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/service/sync"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/fakestripe"
)

type keyVault map[secret.Name]string

func (v keyVault) Read(_ context.Context, name secret.Name) (string, error) { return v[name], nil }

// schedule runs the function once, with every API at the rig's stand-in, and returns its log.
func (r *rig) schedule(ctx context.Context, keys keyVault, apis ...remote.API) (string, error) {
	var log testkit.Buffer
	err := sync.Scheduled{
		Syncer: r.Syncer, APIs: apis, Secrets: secret.NewCache(keys, r.clock.Now),
		Bases: map[string]string{"stripe": r.stripe.URL}, Log: telemetry.New(&log, "stack", r.clock.Now),
	}.Run(ctx)
	return log.String(), err
}

// expiring is a context whose deadline passes when it is cancelled.
type expiring struct{ context.Context }

func (e expiring) Err() error {
	if e.Context.Err() != nil {
		return context.DeadlineExceeded
	}
	return nil
}

func TestOneProvidersFailureStopsNoOther(t *testing.T) {
	r := newRig(t)
	r.lists(sub(0, "active"))
	like := func(name string) remote.API {
		api := r.API
		api.Title, api.Key.Name = name, secret.Name(name)
		return api
	}
	apis := []remote.API{like("unset"), like("broken"), like("unusable"), r.API}
	_, err := r.schedule(t.Context(), nil, apis...)
	r.failsWith(err, "no provider has an API key")

	keys := keyVault{"broken": "rk_test_wrong", "unusable": "whsec_1", "stripe-api": fakestripe.Key}
	_, err = r.schedule(t.Context(), keys, apis...)
	r.failsWith(err, "broken: the API key is wrong", "unusable: ")
	r.shows("u1", m{"active": true})

	_, err = r.schedule(t.Context(), keyVault{"stripe-api": fakestripe.Key}, apis...)
	testkit.OK(t, err)
}

func TestRunningOutOfTimeFailsOnlyARunThatGotNowhere(t *testing.T) {
	// The third page is asked for once the first is stored.
	for after, level := range map[string]string{"": "ERROR", "evt_1": "INFO"} {
		r := newRig(t)
		r.stripe.Generate("event", 201, func(n int) m { return nthEvent(n).With(m{"type": "ping"}).Body })
		ctx, expire := context.WithCancel(t.Context())
		r.stripe.Intercept(func(_ http.ResponseWriter, request *http.Request) bool {
			if request.URL.Query().Get("starting_after") == after {
				expire()
				<-request.Context().Done()
			}
			return false
		})
		log, err := r.schedule(expiring{ctx}, keyVault{"stripe-api": fakestripe.Key}, r.API)
		expire()
		testkit.Has(t, err != nil, level == "ERROR")
		testkit.Has(t, []byte(log), m{"level": level, "finished": false, "RecoveredEvents": 0})
	}
}
