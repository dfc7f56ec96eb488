package appstoreapi_test

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/payhook-dev/payhook/internal/provider/appstore"
	"github.com/payhook-dev/payhook/internal/provider/appstore/appstoreapi"
	"github.com/payhook-dev/payhook/internal/provider/appstore/signer"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/service/sync"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakeappstore"
)

type m = body.M

// now is the second, as package body counts them, at which the clock starts.
var now = int(testkit.Epoch.Unix() - body.Start)

func keyOf(seed string) string {
	der := testkit.Must(x509.MarshalPKCS8PrivateKey(testkit.Must(signer.New(seed)).Key))
	p8 := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})
	return string(testkit.Must(json.Marshal(m{"key_id": "KEY1", "issuer_id": "issuer-1", "key": string(p8)})))
}

// rig is Apple's history, two to a page, and a store.
type rig struct {
	sync.Syncer
	clock    testkit.Clock
	history  []body.Event
	findings []sync.Finding
	// unreleased refuses a request that only production could take.
	unreleased bool
}

func newRig(t *testing.T, s store.Store) *rig {
	r, chosen := new(rig), testkit.Settings("PAYHOOK_APPSTORE_APPS", fakeappstore.Apps)
	server := httptest.NewServer(r)
	t.Cleanup(server.Close)
	r.Syncer = sync.Syncer{
		API: appstoreapi.API, Key: keyOf("ours"), Base: server.URL, Store: s, Settings: chosen,
		Verifier: testkit.Must(appstore.VerifierFor(chosen, fakeappstore.Signer().Chain[signer.Root])),
		Clock:    remote.Clock{Now: r.clock.Now, Sleep: r.clock.Advance}, Progress: func(string, int) {},
		Found: func(f sync.Finding) { r.findings = append(r.findings, f) },
	}
	return r
}

func (r *rig) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	w.Header().Set("Date", r.clock.Now().Format(http.TimeFormat))
	said := jwt.MapClaims{}
	token, err := jwt.ParseWithClaims(strings.TrimPrefix(request.Header.Get("Authorization"), "Bearer "), said,
		func(*jwt.Token) (any, error) { return testkit.Must(signer.New("ours")).Key.Public(), nil },
		jwt.WithAudience("appstoreconnect-v1"), jwt.WithIssuer("issuer-1"), jwt.WithExpirationRequired(),
		jwt.WithTimeFunc(r.clock.Now))
	var asked struct{ StartDate, EndDate int64 }
	unreadable := json.NewDecoder(request.Body).Decode(&asked) != nil ||
		request.Header.Get("Content-Type") != "application/json"
	age := r.clock.Now().Sub(time.UnixMilli(asked.StartDate)).Hours() / 24
	switch {
	case err != nil, token.Header["kid"] != "KEY1", said["bid"] != "com.example.app", r.unreleased && age > 30:
		w.WriteHeader(http.StatusUnauthorized)
		return
	case request.URL.Path != "/inApps/v1/notifications/history", unreadable, age > 180,
		asked.EndDate <= asked.StartDate:
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	items := []m{}
	for _, e := range r.history {
		if at := e.Body["signedPayload"].(m)["signedDate"].(int64); asked.StartDate <= at && at < asked.EndDate {
			items = append(items, m{"signedPayload": fakeappstore.Token(e), "sendAttempts": []m{}})
		}
	}
	from, _ := strconv.Atoi(strings.TrimPrefix(request.URL.Query().Get("paginationToken"), "a+b/"))
	to := min(from+2, len(items))
	_ = json.NewEncoder(w).Encode(m{
		"notificationHistory": items[from:to], "hasMore": to < len(items), "paginationToken": fmt.Sprint("a+b/", to),
	})
}

func (r *rig) shows(t *testing.T, user string, want m) {
	t.Helper()
	reads := ledger.Ledger{Store: r.Store, Policy: r.Settings.Policy, Now: r.clock.Now}
	testkit.Has(t, testkit.Must(reads.Entitlements(t.Context(), user)), want)
}

func subscribes(user string, daysAgo int) body.Event {
	ids := m{"appAccountToken": user, "transactionId": user, "originalTransactionId": user}
	return body.Apple("SUBSCRIBED", now-daysAgo*86400, 1, ids)
}

func TestASyncTakesInWhatWasMissed(t *testing.T) {
	testkit.OnBothStores(t, func(t *testing.T, s store.Store) {
		r := newRig(t, s)
		heard := body.Apple("SUBSCRIBED", now-99, 1, nil)
		testkit.Ingest(t, s, &r.clock, heard)
		r.history = []body.Event{
			subscribes("old", 170), heard, body.Apple("TEST", now-60, 0, nil), subscribes("new", 1),
			body.Apple("EXPIRED", now-9, 2, nil),
			body.Apple("SUBSCRIBED", now-5, 1, m{"bundleId": "com.example.other"}),
		}
		testkit.Must(r.Sync(t.Context(), time.Time{}))
		r.shows(t, "old", m{"plan": "pro"})
		r.shows(t, "new", m{"plan": "pro"})
		r.shows(t, "u1", m{"plan": "free", "subscriptions": []m{{"status": "expired"}}})
		testkit.Has(t, slices.ContainsFunc(r.findings, func(f sync.Finding) bool {
			return f.Verdict == sync.Unreadable && strings.Contains(f.Detail, "another app")
		}), true)
		testkit.Has(t, testkit.Must(r.Sync(t.Context(), time.Time{})), m{"added": 0, "repaired": 0})
	})
}

func TestTheScheduleGoesOnFromItsLastRun(t *testing.T) {
	r := newRig(t, store.Store{Backend: testkit.NewEmbedded(t)})
	testkit.Must(r.Recover(t.Context()))
	r.clock.Advance(72 * time.Hour)
	r.history = []body.Event{subscribes("u1", -1)}
	testkit.Must(r.Recover(t.Context()))
	r.shows(t, "u1", m{"plan": "pro"})
}

func TestAnUnreleasedAppIsToldFromAWrongKey(t *testing.T) {
	r := newRig(t, store.Store{Backend: testkit.NewEmbedded(t)})
	r.history, r.unreleased = []body.Event{subscribes("u1", 1)}, true
	report := testkit.Must(r.Sync(t.Context(), time.Time{}))
	testkit.Has(t, strings.Contains(fmt.Sprint(report.Warnings), "once the app is released"), true)
	r.shows(t, "u1", m{"plan": "pro"})

	r.Key = keyOf("another")
	if _, err := r.Sync(t.Context(), time.Time{}); !remote.Refused(err, http.StatusUnauthorized) {
		t.Errorf("with a wrong key: %v", err)
	}
}

func TestWithoutAVerifierOnlyApplesRootCounts(t *testing.T) {
	r := newRig(t, store.Store{Backend: testkit.NewEmbedded(t)})
	r.history, r.Verifier = []body.Event{subscribes("u1", 40)}, nil
	testkit.Has(t, testkit.Must(r.Sync(t.Context(), time.Time{})), m{"added": 0, "unreadable": 1})
}

func TestAWrongKeyIsNamedAndNotQuoted(t *testing.T) {
	testkit.OK(t, appstoreapi.API.Key.Check(keyOf("ours")))
	for document, want := range map[string]string{
		`{"key":"hunter2"}`: "key_id", `{"key_id":"1","issuer_id":"2","key":"hunter2"}`: ".p8",
	} {
		if got := fmt.Sprint(appstoreapi.API.Key.Check(document)); !strings.Contains(got, want) ||
			strings.Contains(got, "hunter2") {
			t.Errorf("got %s", got)
		}
	}
}
