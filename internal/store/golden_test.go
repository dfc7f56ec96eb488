package store_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/embedded"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// The files in testdata/format-N are what a release stored. They are written
// once, when a format is introduced, and every later release must open them.
var writeGolden = flag.Bool("write-golden", false, "write the golden files of a format that has none")

func goldenEvents() []body.Event {
	events := []body.Event{
		body.Subscription("updated", 9, "past_due").Was(m{"status": "active"}),
		body.Subscription("updated", 9, "active",
			body.On("price_team")).Was(body.Join(body.On("price_pro"), m{"status": "past_due"})),
		body.Subscription("created", 0, "active"),
		body.Checkout("completed", 0),
		body.Invoice("paid", 1, "paid",
			m{"parent": m{"subscription_details": m{"subscription": "sub_1", "metadata": m{"user_id": "u1"}}}}),
		body.Purchase("completed", 2),
		body.Charge("refunded", 3, 400),
		body.Dispute(4, "won"),
		body.Membership(5, "active"),
		body.Generic("succeeded", 6),
		body.Refund(7, "rf_1", 2500),
		body.Stripe("coupon.created", 8, m{}),
		body.Subscription("updated", 8, "novel"),
	}
	for i := range events {
		events[i] = events[i].With(m{"id": fmt.Sprint("evt_", i), "event_id": fmt.Sprint("evt_", i)})
	}
	return events
}

var pay1 = billing.Key{Kind: billing.KindPayment, Provider: "payments", ID: "pay_1"}

func fill(t *testing.T, s store.Store) {
	clock := new(testkit.Clock)
	for _, e := range goldenEvents() {
		// Kept for a century, or DynamoDB Local would one day expire them mid-test.
		testkit.Must(
			s.Commit(t.Context(), testkit.Write(e, testkit.Settings("PAYHOOK_RETENTION_DAYS", "36500"), clock)))
		clock.Advance(time.Second)
	}
	link(t, s, clock, pay1, "u1")
	testkit.Must(s.Claim(t.Context(), "subscription.started", sub1, 1))
	testkit.OK(t, s.SaveDelivery(t.Context(), store.Delivery{
		ID:            "ntf_1",
		Type:          "subscription.started",
		Record:        sub1,
		Status:        store.DeliveryPending,
		Attempts:      1,
		LastError:     "HTTP 500",
		CreatedAt:     clock.Now(),
		NextAttemptAt: clock.Now(),
		ExpiresAt:     clock.Now().AddDate(100, 0, 0),
		Body:          []byte(`{"event_id":"ntf_1"}`),
	}))
}

// everything reads a store by every way in.
func everything(t *testing.T, s store.Store) m {
	all := m{
		"entitlements": testkit.Must(ledgerOf(s).Entitlements(t.Context(), "u1")),
		"holdings":     len(testkit.Must(ledgerOf(s).Holdings(t.Context(), "u1", true))),
		"about sub_1":  len(listEvents(t, s, store.Range{Subject: sub1.String()})),
		"deliveries":   testkit.Must(store.Collect(s.Deliveries(t.Context(), store.Range{Unresolved: true}))),
		"delivery":     string(testkit.Must(s.Delivery(t.Context(), "ntf_1")).Body),
		"claim won":    testkit.Must(s.Claim(t.Context(), "subscription.started", sub1, 2)),
	}
	for _, r := range testkit.Must(store.Collect(s.AllRecords(t.Context()))) {
		all[r.Key.String()] = view(t, s, r.Key)
	}
	for _, e := range listEvents(t, s, store.Range{}) {
		all["event "+e.Key()] = m{"event": e, "body": string(testkit.Must(s.Event(t.Context(), e.Key())).Body)}
	}
	return all
}

// golden is a folder of what a release stored.
type golden string

func (g golden) read(name string) []byte {
	return testkit.Must(os.ReadFile(filepath.Join("testdata", string(g), name)))
}

func (g golden) write(t *testing.T, name string, value any) {
	text, isText := value.([]byte)
	if !isText {
		text = append(testkit.Must(json.MarshalIndent(value, "", " ")), '\n')
	}
	testkit.OK(t, os.WriteFile(filepath.Join("testdata", string(g), name), text, 0o644))
}

// create saves both stores. It refuses to replace a folder.
func (g golden) create(t *testing.T, db testkit.Dynamo, data string) {
	testkit.OK(t, os.Mkdir(filepath.Join("testdata", string(g)), 0o755))
	items := m{}
	for _, table := range db.Tables.Definitions() {
		page := testkit.Raw(t.Context(), db.Endpoint, "Scan", m{"TableName": table.TableName})
		items[strings.TrimPrefix(*table.TableName, db.Prefix+"-")] = testkit.Generic(page).(m)["Items"]
	}
	g.write(t, "dynamodb.json", items)

	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	testkit.Must(writer.Write(testkit.Must(os.ReadFile(filepath.Join(data, embedded.FileName)))))
	testkit.OK(t, writer.Close())
	g.write(t, embedded.FileName+".gz", packed.Bytes())
}

// onBothStores runs a test on a copy of each store.
func (g golden) onBothStores(t *testing.T, test func(t *testing.T, s store.Store)) {
	t.Run(string(g)+"/embedded", func(t *testing.T) {
		data, unpacked := t.TempDir(), testkit.Must(gzip.NewReader(bytes.NewReader(g.read(embedded.FileName+".gz"))))
		testkit.OK(t, os.WriteFile(filepath.Join(data, embedded.FileName), testkit.Must(io.ReadAll(unpacked)), 0o600))
		test(t, store.Store{Backend: testkit.Must(embedded.Open(t.Context(), data))})
	})
	t.Run(string(g)+"/dynamodb", func(t *testing.T) {
		db := testkit.NewDynamo(t)
		for table, items := range testkit.Generic(g.read("dynamodb.json")).(m) {
			for _, item := range items.([]any) {
				testkit.Raw(t.Context(), db.Endpoint, "PutItem", m{"TableName": db.Prefix + "-" + table, "Item": item})
			}
		}
		test(t, store.Store{Backend: db.DB})
	})
}

func writeGoldenFiles(t *testing.T) {
	g, data, db := golden(fmt.Sprint("format-", store.Format)), t.TempDir(), testkit.NewDynamo(t)
	fill(t, store.Store{Backend: db.DB})
	fill(t, store.Store{Backend: testkit.Must(embedded.Open(t.Context(), data))})
	g.create(t, db, data)
	g.write(t, "read.json", everything(t, store.Store{Backend: db.DB}))
}

func TestEveryReleasedFormatOpens(t *testing.T) {
	if *writeGolden {
		writeGoldenFiles(t)
	}
	for format := 1; format <= store.Format; format++ {
		g := golden(fmt.Sprint("format-", format))
		g.onBothStores(t, func(t *testing.T, s store.Store) {
			testkit.Has(t, everything(t, s), g.read("read.json"))
			// A new snapshot must chain on to the stored ones, digests and all.
			next := body.Subscription("updated", 9, "active", body.On("price_basic")).Was(body.On("price_team"))
			equal(t, ingest(t, s, goldenEvents()[0], next), []store.Outcome{store.Duplicate, store.Applied})
			testkit.Has(t, view(t, s, sub1), m{"plan": "basic", "ambiguous": false})
		})
	}
}
