package cli_test

import (
	"bytes"
	"compress/gzip"
	"crypto/rand"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/payhook-dev/payhook/internal/operator/local"
	"github.com/payhook-dev/payhook/internal/store/embedded"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

const leaver = "leaver"

// personal is all that must be gone once the leaver is forgotten, in lower case.
var personal = []string{leaver, "lee@example.com", "old@example.com", "secret-street"}

// raw returns all that the store holds, in lower case: the embedded file's bytes,
// or every item of every table with its body unpacked.
func (r *rig) raw() string {
	config := testkit.Must(local.LoadConfig(r.flags[1]))
	if config.DynamoDB == "" {
		return strings.ToLower(string(testkit.Must(os.ReadFile(filepath.Join(r.flags[1], embedded.FileName)))))
	}
	_, db, err := config.Dynamo(r.t.Context())
	testkit.OK(r.t, err)
	var all bytes.Buffer
	for _, table := range db.Tables.Definitions() {
		pages := dynamodb.NewScanPaginator(db.Client, &dynamodb.ScanInput{TableName: table.TableName})
		for pages.HasMorePages() {
			for _, item := range testkit.Must(pages.NextPage(r.t.Context())).Items {
				if packed, ok := item["body"].(*types.AttributeValueMemberB); ok {
					if reader, err := gzip.NewReader(bytes.NewReader(packed.Value)); err == nil {
						_, _ = io.Copy(&all, reader) // the first part of a long body ends early
					} else {
						all.WriteString("the rest of a long body")
					}
					delete(item, "body")
				}
				all.Write(testkit.Must(json.Marshal(item)))
			}
		}
	}
	return strings.ToLower(all.String())
}

func (r *rig) holds(words ...string) (held []string) {
	raw := r.raw()
	for _, word := range words {
		if strings.Contains(raw, word) {
			held = append(held, word)
		}
	}
	return append([]string{}, held...)
}

// leaversEvents is a user in every place that one can be, beside a user who stays.
func leaversEvents() []body.Event {
	theirs := m{"user_id": leaver, "address": "secret-street"}
	var long strings.Builder
	for long.Len() < 700_000 {
		long.WriteString(rand.Text())
	}
	return []body.Event{
		body.Customer(0, "", m{"email": "old@example.com"}),
		body.Customer(1, "", m{"email": "Lee@example.com"}),
		body.Subscription("created", 0, "active", m{"metadata": theirs}),
		body.Invoice("paid", 0, "paid", m{"customer_email": "Lee@example.com", "description": long.String()}),
		body.Purchase("completed", 0, m{"client_reference_id": leaver, "customer_email": "lee@example.com"}),
		body.Intent("succeeded", 0, "succeeded", m{"id": "pi_guest", "receipt_email": "lee@example.com"}),
		body.Membership(0, "actve", m{"metadata": theirs}),
		body.Stripe("payment_method.attached", 0, m{"customer": "cus_1", "line1": "secret-street"}),
		body.Stripe("identity.verified", 0, m{"email": "OLD@example.com"}),
		{Provider: "stripe", Raw: []byte(`{"id":"evt_cut","metadata":{"user_id":"` + leaver)},
		subscriber("2", m{"user_id": leaver, "team": "stayers-team"}),
		subscriber("3", m{"user_id": "stayer", "colour": "stayers-colour"}),
	}
}

func TestAForgottenUserIsNowhereInTheStoreAndStaysFree(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		events := leaversEvents()
		r.deliver(events...)
		r.awaitAnnounced(leaver, m{"plan": "team"})
		r.run("link", "sub_2", "stayer", "--note", "not for "+leaver)
		r.run("grant", leaver, "beta", "--note", "lives in secret-street")
		r.awaitAnnounced(leaver, m{"plans": []string{"beta", "pro", "team"}})
		told := len(r.announced(leaver))

		says(t, r.fails("forget", "lee@example.com"), "leads to the user "+leaver)
		says(t, r.fails("forget", leaver, "--yes", "--note", "asked by "+leaver), "the note is kept")
		says(t, r.fails("forget", leaver), "lee@example.com, old@example.com", "customer/stripe/cus_1",
			"Cancel them there: subscription/stripe/sub_1", "nothing was erased")
		testkit.Has(t, r.access(leaver), m{"active": true})
		testkit.Has(t, r.holds(personal...), personal)

		says(t, r.run("forget", leaver, "--yes"), "Erased.")
		r.awaitAnnounced(leaver, m{"active": false})
		testkit.Eventually(t, "the last notice to be delivered, and all to be gone", func() bool {
			return len(r.holds(append(personal, "the rest of a long body")...)) == 0
		})
		testkit.Has(t, len(r.announced(leaver)), told+1)

		// A body with no id that can be read is a new event under each signature.
		r.deliver(slices.DeleteFunc(slices.Clone(events), func(e body.Event) bool { return e.Raw != nil })...)
		r.run("replay", "--all")
		testkit.Has(t, r.access(leaver), m{"active": false, "subscriptions": []m{}, "purchases": []m{}})
		testkit.Has(t, r.holds(personal...), []string{})
		testkit.Has(t, r.found("lee@example.com"), []any{})
		testkit.Has(t, r.json("find", "pi_1"), m{"items": []m{{"forgotten": true, "data": m{"amount": 1900}}}})
		testkit.Has(t, r.access("stayer"), m{"subscriptions": []m{
			{"active": true, "metadata": m{"team": "stayers-team"}}, {"active": true},
		}})
		says(t, r.run("events", "show", id(events[len(events)-1])), "stayers-colour")
		says(t, r.run("doctor"), "No problem found")
		says(t, r.run("forget", leaver, "--yes"), "Nothing that names")

		// A later event brings its own copy, which goes too.
		r.deliver(body.Subscription("updated", 60, "past_due", m{"metadata": m{"user_id": leaver}}))
		testkit.Has(t, r.access(leaver), m{"active": false})
		testkit.Eventually(t, "the later event to be erased", func() bool { return len(r.holds(leaver)) == 0 })
		r.run("grant", leaver, "beta")
		r.awaitAnnounced(leaver, m{"plans": []string{"beta"}})
	})
}

func TestForgettingWithNoServerLeavesNothingForTheNextToAnnounce(t *testing.T) {
	r := newRig(t)
	r.startDev()
	r.stopDev()
	for _, e := range leaversEvents() {
		r.exec(string(e.Bytes()), "replay", "--provider", e.Provider, "-")
	}
	testkit.Has(t, r.holds(personal...), personal)
	r.run("forget", leaver, "--yes")
	testkit.Has(t, r.holds(personal...), []string{})

	r.startDev()
	r.awaitAnnounced("stayer", m{"active": true})
	r.stopDev()
	testkit.Has(t, r.holds(personal...), []string{})
	testkit.Has(t, len(r.announced(leaver)), 0)
}

func TestTheAppHearsOfAUserWhoWasForgottenWhileNoServerRan(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.appStatus.Store(404)
		r.deliver(subscriber("1", m{"user_id": leaver}))
		withdrawn := r.awaitDeliveries("failed", 2)[0].(m)["event_id"].(string)
		r.stopDev()
		r.run("forget", leaver, "--yes")
		says(t, r.fails("deliveries", "retry", withdrawn), "erased")
		says(t, r.run("deliveries", "retry", "--status", "failed"), "0 queued")

		r.appStatus.Store(200)
		r.startDev()
		r.awaitAnnounced(leaver, m{"active": false, "version": 2})
		testkit.Eventually(t, "all to be gone", func() bool { return len(r.holds(leaver)) == 0 })
		says(t, r.run("doctor"), "No problem found")
	})
}
