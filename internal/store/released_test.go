package store_test

import (
	"bufio"
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// The files in this folder are what that release's own command stored and answered.
const released golden = "b33f434"

var releaseBinary = flag.String("release", "", "write testdata/"+string(released)+" with the command at this path")

var releasedUsers = []string{"u1", "granted", "linked", "erased"}

// releasedEvents has a tie. The bodies are indented, as Stripe's are, so that they are packed with the dictionary.
func releasedEvents() []body.Event {
	events := []body.Event{
		body.Subscription("updated", 9, "past_due").Was(m{"status": "active"}),
		body.Subscription("updated", 9, "active", body.On("price_team")).
			Was(body.Join(body.On("price_pro"), m{"status": "past_due"})),
		body.Checkout("completed", 0, m{"customer_email": "Kept@example.com"}),
		body.Subscription("created", 0, "trialing", body.NoUser, m{"id": "sub_2", "customer": "cus_2"}),
		body.Purchase("completed", 2, m{"client_reference_id": "erased", "customer_email": "gone@example.com"}),
	}
	for i, e := range events {
		events[i].Raw = testkit.Must(json.MarshalIndent(e.With(m{"id": fmt.Sprint("evt_", i)}).Body, "", "  "))
	}
	return events
}

// runRelease has the release store the events, a grant, a link and an erasure, and returns its answers.
func runRelease(t *testing.T, data string, flags ...string) m {
	command := func(args ...string) *exec.Cmd {
		c := exec.CommandContext(t.Context(), *releaseBinary, append(args, "--data", data)...)
		c.Env = append(c.Environ(), "PAYHOOK_PLANS="+testkit.Plans, "PAYHOOK_RETENTION_DAYS=36500",
			"STRIPE_WEBHOOK_SECRET=whsec_golden", "PAYHOOK_API_TOKEN=golden-token-of-some-length")
		return c
	}
	server, log := command(append([]string{"dev", "--addr", "127.0.0.1:0"}, flags...)...), new(testkit.Buffer)
	out := bufio.NewReader(testkit.Must(server.StdoutPipe()))
	testkit.OK(t, server.Start())
	defer func() { _, _ = server.Process.Kill(), server.Wait() }()
	url := strings.Fields(testkit.Must(out.ReadString('\n')))[4]
	go func() { _, _ = io.Copy(log, out) }()
	heard := func(count int) {
		testkit.Eventually(t, "the announcements", func() bool {
			return strings.Count(log.String(), "entitlements.changed") >= count
		})
		time.Sleep(2 * time.Second) // for the rest of the notifier's writes
	}

	for _, e := range releasedEvents() {
		_, _, err := sample.Call(t.Context(), http.MethodPost, url+"/webhooks/stripe",
			testkit.Sign("stripe", e.Raw, "whsec_golden", time.Now()), e.Raw)
		testkit.OK(t, err)
	}
	heard(2)
	for _, args := range [][]string{
		{"grant", "granted", "pro", "--until", "2100-01-01T00:00:00Z", "--note", "a gift"},
		{"link", "sub_2", "linked"}, {"forget", "erased", "--yes"},
	} {
		testkit.OK(t, command(args...).Run())
	}
	heard(5)
	answers := m{}
	for _, user := range releasedUsers {
		_, answer, err := sample.Call(t.Context(), http.MethodGet, url+"/users/"+user+"/entitlements",
			http.Header{"Authorization": {"Bearer golden-token-of-some-length"}}, nil)
		testkit.OK(t, err)
		answers[user] = testkit.OrderFree(answer)
	}
	return answers
}

func TestWhatTheLastReleaseStoredOpens(t *testing.T) {
	if *releaseBinary != "" {
		data, db := t.TempDir(), testkit.NewDynamo(t)
		answers := m{
			"embedded": runRelease(t, data),
			"dynamodb": runRelease(t, t.TempDir(), "--dynamodb", db.Endpoint, "--tables", db.Prefix),
		}
		released.create(t, db, data)
		released.write(t, "read.json", answers)
	}
	if items := released.read("dynamodb.json"); !bytes.Contains(items, []byte(`"tied:`)) {
		t.Fatal("the files hold no tie")
	}
	released.onBothStores(t, func(t *testing.T, s store.Store) {
		ctx, name := t.Context(), t.Name()[strings.LastIndex(t.Name(), "/")+1:]
		answers := testkit.Generic(released.read("read.json")).(m)[name].(m)
		for _, user := range releasedUsers {
			now, told := testkit.Must(ledgerOf(s).Entitlements(ctx, user)), testkit.Must(s.Access(ctx, user))
			if testkit.Has(t, now, answers[user]); told.Vague {
				now.Status, now.Provider = nil, nil
			}
			if told.Version == 0 || !told.Current.Equal(now.Access) {
				t.Errorf("%s was told %+v, and has %+v", user, told, now.Access)
			}
		}
		testkit.Has(t, answers, m{
			"u1": m{"plan": "team"}, "granted": m{"plan": "pro"}, "linked": m{"plan": "pro"},
			"erased": m{"plan": "free"},
		})
		equal(t, testkit.Must(s.Due(ctx, time.Unix(body.End, 0))), []string{"granted"})
		equal(t, testkit.Must(s.Find(ctx, "kept@example.com")), []billing.Key{sub1})
		equal(t, len(testkit.Must(s.Find(ctx, "gone@example.com"))), 0)
		equal(t, testkit.Must(s.Event(ctx, "stripe/evt_1")).Body, releasedEvents()[1].Raw)
		equal(t, testkit.Must(s.Event(ctx, "stripe/evt_4")).Erased, true)

		// The erasure holds against a later event, and a new snapshot chains on to the tied ones.
		ingest(t, s, body.Intent("succeeded", 3, "succeeded", m{"metadata": m{"user_id": "erased"}}),
			body.Subscription("updated", 9, "active", body.On("price_basic")).Was(body.On("price_team")))
		testkit.Has(t, testkit.Must(ledgerOf(s).Entitlements(ctx, "erased")), m{"active": false})
		testkit.Has(t, view(t, s, sub1), m{"plan": "basic", "ambiguous": false})
	})
}
