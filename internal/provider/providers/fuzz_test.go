package providers_test

import (
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func FuzzStripeHeader(f *testing.F)       { fuzzHeader(f, "stripe", "Stripe-Signature") }
func FuzzWhopStandardHeader(f *testing.F) { fuzzHeader(f, "whop", "Webhook-Signature") }
func FuzzWhopOlderHeader(f *testing.F)    { fuzzHeader(f, "whop", "X-Whop-Signature") }
func FuzzGenericHeader(f *testing.F)      { fuzzHeader(f, "payments", "X-Webhook-Signature") }

// fuzzHeader checks that a header made without the secret is always refused with a code.
func fuzzHeader(f *testing.F, provider, name string) {
	mac := testkit.HMAC("other", "{}")
	for _, value := range []string{
		"", ",", "=", "\xff\x00", mac, "sha256=" + mac, "sha256=",
		"t=1893456000,v1=" + mac, "t=1,t=2,v1=", "t=-1,v1=00", "t=1893456000,v1=", "t=99999999999999999999,v1=00",
		"ts=1893456000;h1=" + mac, "ts=1;ts=2;h1=;",
		"v1,", "v1,AAAA v2,x v1,", "v1, ,", strings.Repeat("v1=00,", 2000),
	} {
		f.Add(value, "msg_1", "1893456000")
		f.Add(value, "{", "9e99")
	}
	p, _ := providers.Named(provider)
	f.Fuzz(func(t *testing.T, value, id, stamp string) {
		header := http.Header{"Webhook-Id": {id}, "Webhook-Timestamp": {stamp}, name: {value}}
		claim, err := p.Scheme.Parse(header, []byte("{}"))
		if err == nil {
			err = claim.Verify([]byte("{}"), []string{"the secret", ""}, testkit.Epoch, time.Hour)
		}
		if _, refused := errors.AsType[signature.Code](err); !refused {
			t.Fatalf("got %v", err)
		}
	})
}

func FuzzStripeDecoder(f *testing.F) {
	fuzzDecoder(f, "stripe", body.Dispute(0, "lost"), body.Intent("canceled", 0, "canceled"), body.Customer(0, "u"))
}

func FuzzWhopDecoder(f *testing.F) {
	refund := body.M{
		"id": "r", "status": "succeeded", "payment": body.M{"id": "p"},
		"amount": body.M{"amount": "1.5", "decimals": 2},
	}
	const plain = `{"action":"app_membership_went_valid","created_at":"1","data":{"custom_data":7,"object":{"id":"m"}}}`
	fuzzDecoder(f, "whop",
		body.Whop("refund.created", 0, refund),
		body.Whop("dispute.created", 0, body.M{"id": "d", "status": "won", "payment_id": "p"}),
		body.Event{Raw: []byte(plain)})
}

func FuzzGenericDecoder(f *testing.F) { fuzzDecoder(f, "payments") }

// Each seed is also tried with each of these values in each of these fields.
var (
	hostileValues = []string{
		strings.Repeat("[", 280) + strings.Repeat("]", 280), strings.Repeat(`{"a":`, 5000),
		"1e999999999", "-1", "NaN", "1-1", "null", "{}",
		"\"\xff\x00\"", `"\ud800"`, `"` + strings.Repeat("<", 9000) + `"`,
	}
	spoiledFields = []string{
		"id", "user_id", "amount", "amount_cents", "total", "created", "status", "metadata", "quantity", "type",
		"order_id", "variant_id", "external_id",
	}
)

// fuzzDecoder checks that any body gives a write that a store can take, and a
// record that can be shown.
func fuzzDecoder(f *testing.F, provider string, seeds ...body.Event) {
	for _, name := range sample.Names(provider) {
		text, _ := sample.Body(provider, name, sample.Fill{User: "u1", ID: "1", Event: "1", At: testkit.Epoch})
		seeds = append(seeds, body.Event{Raw: text})
	}
	for _, seed := range seeds {
		text := string(seed.Bytes())
		f.Add([]byte(text))
		for _, hostile := range hostileValues {
			for _, field := range spoiledFields {
				if name := `"` + field + `":`; strings.Contains(text, name) {
					f.Add([]byte(strings.ReplaceAll(text, name, name+hostile+`,"was":`)))
				}
			}
		}
	}
	s := testkit.Settings()
	f.Fuzz(func(t *testing.T, text []byte) {
		w := testkit.Write(body.Event{Provider: provider, Raw: append([]byte{}, text...)}, s, new(testkit.Clock))
		storable := func(key string) {
			if len(key) > 2048 || !utf8.ValidString(key) {
				t.Fatalf("DynamoDB would refuse the key %q", key)
			}
		}
		entry := w.Event.Entry()
		storable(entry.ID)
		storable(entry.Subject)
		if !json.Valid(entry.Info) || w.Event.ID == "" || (w.Event.Outcome == store.Stale) != (len(w.Patches) > 0) {
			t.Fatalf("event %+v has %d patches", w.Event, len(w.Patches))
		}
		for _, patch := range w.Patches {
			storable(patch.Key.String())
			storable(patch.Owner())
			_, keyErr := billing.ParseKey(patch.Key.String())
			_, viewErr := json.Marshal(s.Policy.View(billing.Resolved{Record: patch}, testkit.Epoch))
			if err := errors.Join(keyErr, viewErr, patch.Check()); err != nil || len(patch.Facts) == 0 {
				t.Fatalf("patch %+v: %v", patch, err)
			}
		}
	})
}
