package write_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/service/link"
	"github.com/payhook-dev/payhook/internal/service/write"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

type m = body.M

const token = "the-write-token"

type rig struct {
	*write.Routes
	t     testing.TB
	clock *testkit.Clock
	log   *testkit.Buffer
}

func newRig(t testing.TB, db store.Backend) rig {
	r := rig{t: t, clock: new(testkit.Clock), log: new(testkit.Buffer)}
	r.Routes = &write.Routes{
		Store: store.Store{Backend: db}, Settings: testkit.Settings(), Now: r.clock.Now,
		Secrets: testkit.Secrets{secret.WriteToken.Name: token, secret.APIToken.Name: "the-read-token"},
		Log:     telemetry.New(r.log, "stack", r.clock.Now),
	}
	return r
}

// as returns the answer to a call such as "POST /grants", with its status under "http".
func (r rig) as(token, call, text string) m {
	method, target, _ := strings.Cut(call, " ")
	path, query, _ := strings.Cut(target, "?")
	response := r.Handle(r.t.Context(), web.Request{
		Method: method, Path: path, Query: query, Body: []byte(text),
		Header: http.Header{"Authorization": {"Bearer " + token}},
	})
	return body.Join(testkit.Generic(response.Body).(m), m{"http": response.Status, "allow": response.Header["Allow"]})
}

func (r rig) post(path string, fields ...m) m {
	return r.as(token, "POST "+path, string(testkit.Must(json.Marshal(body.Join(m{}, fields...)))))
}

func (r rig) history(user string) (said []string) {
	events := r.Store.Events(r.t.Context(), store.Range{Subject: billing.UserPrefix + user})
	for _, e := range testkit.Must(store.Collect(events)) {
		said = append(said, e.Why)
	}
	return said
}

func TestOnlyTheWriteTokenWrites(t *testing.T) {
	r, grant := newRig(t, testkit.NewEmbedded(t)), `{"user_id":"ann","plan":"pro"}`
	for _, call := range []string{"POST /grants", "DELETE /grants?user_id=ann", "POST /claims", "POST /erasures"} {
		for _, other := range []string{"", "the-read-token", token + "x"} {
			testkit.Has(t, r.as(other, call, grant), m{"http": 401, "error": "unauthorized"})
		}
	}
	testkit.Has(t, r.as(token, "GET /grants", ""), m{"http": 405, "allow": "POST, DELETE"})
	testkit.Has(t, r.as(token, "POST /grants/", grant), m{"http": 404})
	testkit.Has(t, r.as(token, "POST /grants", grant+strings.Repeat(" ", write.MaxBodyBytes)), m{"http": 413})
	r.Secrets = testkit.Secrets{}
	testkit.Has(t, r.as(token, "POST /grants", grant), m{"http": 401})
	testkit.Has(t, len(r.history("ann")), 0)
}

var mistakes = []struct{ call, text, field string }{
	{"POST /grants", ``, "the body"},
	{"POST /grants", `[]`, "the body"},
	{"POST /grants", `{"user_id":"ann","plan":"pro"}{}`, "the body"},
	{"POST /grants", "{\"user_id\":\"a\xff\",\"plan\":\"pro\"}", "the body"},
	{"POST /grants?until=2040-01-01T00:00:00Z", `{"user_id":"ann","plan":"pro"}`, "the query"},
	{"POST /grants", `{"user_id":"ann","plan":"pro","ends":null}`, "ends"},
	{"POST /grants", `{"User_ID":"ann","plan":"pro"}`, "User_ID"},
	{"POST /grants", `{"user_id":"ann","user_id":"bob","plan":"pro"}`, "user_id"},
	{"POST /grants", `{"user_id":42,"plan":"pro"}`, "user_id"},
	{"POST /grants", `{"user_id":"a\nb","plan":"pro"}`, "user_id"},
	{"POST /grants", `{"user_id":"ann"}`, "plan"},
	{"POST /grants", `{"user_id":"ann","plan":"Pro"}`, "plan"},
	{"POST /grants", `{"user_id":"ann","plan":"pro","until":"2040-01-01"}`, "until"},
	{"POST /grants", `{"user_id":"ann","plan":"pro","until":2200000000}`, "until"},
	{"POST /grants", `{"user_id":"ann","plan":"pro","until":"2020-01-01T00:00:00Z"}`, "until"},
	{"POST /grants", `{"user_id":"ann","plan":"pro","until":"0001-01-01T00:00:00Z"}`, "until"},
	{"POST /grants", `{"user_id":"ann","plan":"pro","note":"` + strings.Repeat("n", 501) + `"}`, "note"},
	{"DELETE /grants", ``, "user_id"},
	{"DELETE /grants?user_id=ann&plan=", ``, "plan"},
	{"DELETE /grants?user_id=ann&plans=pro", ``, "plans"},
	{"DELETE /grants?user_id=ann&user_id=bob", ``, "user_id"},
	{"DELETE /grants?user_id=%zz", ``, "the query"},
	{"DELETE /grants?user_id=ann", `{"plan":"pro"}`, "the body"},
	{"POST /claims", `{"user_id":"ann","provider":"manual","id":"grant_1"}`, "provider"},
	{"POST /claims", `{"user_id":"ann","provider":"stripe"}`, "id"},
	{"POST /claims", `{"user_id":"ann","provider":"stripe","id":"` + strings.Repeat("i", 901) + `"}`, "id"},
	{"POST /claims", `{"user_id":"ann","provider":"stripe","transaction":"a.b.c"}`, "transaction"},
	{"POST /claims", `{"user_id":"ann","provider":"stripe","id":"cs_1","transfer":"true"}`, "transfer"},
	{"POST /claims", `{"user_id":"ann","provider":"stripe","id":"cus_1","kind":"customer"}`, "kind"},
	{"POST /erasures", `{"user_id":""}`, "user_id"},
	{"POST /erasures", `{"user_id":"ann","dry_run":true}`, "dry_run"},
}

func TestAMistakeIsNamedAndChangesNothing(t *testing.T) {
	r := newRig(t, testkit.NewEmbedded(t))
	for _, c := range mistakes {
		answer := r.as(token, c.call, c.text)
		message, _ := answer["message"].(string)
		if answer["http"] != 400 || !strings.HasPrefix(message, c.field+": ") {
			t.Errorf("%s %.80s: %v", c.call, c.text, answer)
		}
	}
	testkit.Has(t, len(r.history("ann")), 0)
	testkit.Has(t, len(testkit.Must(store.Collect(r.Store.AllAccess(t.Context())))), 0)
}

func FuzzRequest(f *testing.F) {
	for _, c := range mistakes {
		f.Add(c.call, c.text)
	}
	r := newRig(f, testkit.NewEmbedded(f))
	f.Fuzz(func(t *testing.T, call, text string) {
		r.t = t
		if answer := r.as(token, call, text); answer["http"].(int) >= 500 {
			t.Fatal(answer, r.log)
		}
	})
}

// lagging is a store whose owner index has nothing yet.
type lagging struct{ store.Backend }

func (lagging) Owned(context.Context, bool, ...string) ([]billing.Key, error) { return nil, nil }

func TestAGrantIsAnsweredWithItInAndIsSafeToRepeat(t *testing.T) {
	r, end := newRig(t, lagging{testkit.NewEmbedded(t)}), testkit.Epoch.Add(time.Hour)
	for range 2 {
		testkit.Has(t, r.post("/grants", m{"user_id": "org/1", "plan": "pro", "until": end, "note": "referral"}),
			m{"http": 200, "user_id": "org/1", "plan": "pro", "valid_until": end, "subscriptions": []m{{"version": 1}}})
	}
	r.clock.Advance(time.Second)
	testkit.Has(t, r.as(token, "DELETE /grants?user_id=org%2F1&plan=team", ""), m{"http": 200})
	for range 2 {
		testkit.Has(t, r.as(token, "DELETE /grants?user_id=org%2F1", ""), m{"http": 200, "active": false})
	}
	testkit.Has(t, r.history("org/1"), []string{
		"the app revoked the grant of pro to org/1",
		"the app granted pro to org/1 until 2030-01-01T01:00:00Z (note: referral)",
	})
	if strings.Contains(r.log.String(), "org") {
		t.Errorf("the log names the user: %s", r.log)
	}
}

func sellingPasses(t *testing.T) rig { return selling(t, testkit.NewEmbedded(t)) }

func selling(t *testing.T, db store.Backend) rig {
	r := newRig(t, db)
	r.Settings.Policy.Plans = testkit.Must(r.Settings.Policy.Plans.With(billing.Catalog{
		{Kind: billing.Plan, Name: "free"},
		{Kind: billing.Plan, Name: "pro"},
		{Kind: billing.Pass, Name: "day", Plan: "pro", Lasts: 24 * time.Hour},
		{Kind: billing.Pack, Name: "ten", Credits: map[string]int64{"tokens": 10}},
	}))
	return r
}

func TestPassesAndPacksAddUpOnceForEachNote(t *testing.T) {
	r := sellingPasses(t)
	for _, note := range []string{"referral 1", "referral 2", "referral 1", "", ""} {
		for _, name := range []string{"day", "ten"} {
			r.post("/grants", m{"user_id": "ann", "plan": name, "note": note})
		}
		r.post("/grants", m{"user_id": "bob", "plan": "pro", "note": note})
		r.clock.Advance(time.Minute)
	}
	testkit.Has(t, r.post("/grants", m{"user_id": "ann", "plan": "ten"}),
		m{"credits": m{"tokens": 30}, "valid_until": testkit.Epoch.Add(72 * time.Hour)})
	testkit.Has(t, r.post("/grants", m{"user_id": "bob", "plan": "pro"}), m{"subscriptions": []m{{"plan": "pro"}}})
	if said := r.history("ann"); len(said) != 6 || !slices.Contains(said, "the app granted day to ann") {
		t.Errorf("the history is %q", said)
	}
}

func TestMoreGrantsThanOneTransactionHoldsAreRevoked(t *testing.T) {
	testkit.OnBothStores(t, func(t *testing.T, s store.Store) {
		r, quick := selling(t, s.Backend), selling(t, lagging{s.Backend})
		for n := range 101 {
			quick.post("/grants", m{"user_id": "ann", "plan": "ten", "note": strconv.Itoa(n)})
		}
		testkit.Has(t, r.post("/grants", m{"user_id": "ann", "plan": "day"}), m{"credits": m{"tokens": 1010}})
		r.clock.Advance(time.Second)
		testkit.Has(t, r.as(token, "DELETE /grants?user_id=ann&plan=ten", ""), m{"http": 200})
		testkit.Has(t, r.post("/grants", m{"user_id": "ann", "plan": "day"}),
			m{"plan": "pro", "credits": m{"tokens": 0}})
		testkit.Has(t, r.history("ann")[0], "the app revoked the grant of ten to ann")
	})
}

func TestTheCataloguesFreePlanIsNoGrant(t *testing.T) {
	testkit.Has(t, sellingPasses(t).post("/grants", m{"user_id": "ann", "plan": "free"}), m{"http": 400})
}

func TestARevokedPassTakesNoTimeFromThePaidOneBehindIt(t *testing.T) {
	r := sellingPasses(t)
	r.post("/grants", m{"user_id": "u1", "plan": "day"})
	paid := int(testkit.Epoch.Unix()-body.Start) + 1
	testkit.Ingest(t, r.Store, r.clock, body.Purchase("completed", paid, m{"metadata": m{"plan": "day"}}))
	r.clock.Advance(20 * time.Hour)
	testkit.Has(t, r.as(token, "DELETE /grants?user_id=u1", ""),
		m{"provider": "stripe", "valid_until": testkit.Epoch.Add(44 * time.Hour)})
}

func TestAPassDoesNotStartAnewUntilItHasRunOut(t *testing.T) {
	r := sellingPasses(t)
	for _, ends := range []time.Duration{24, 24, 64} {
		testkit.Has(t, r.post("/grants", m{"user_id": "ann", "plan": "day"}),
			m{"plan": "pro", "valid_until": testkit.Epoch.Add(ends * time.Hour)})
		r.clock.Advance(20 * time.Hour)
	}
}

func guestsPurchases(r rig) {
	guest := m{"client_reference_id": nil, "customer_email": "guest@example.com"}
	testkit.Ingest(r.t, r.Store, r.clock,
		body.Subscription("created", 0, "active", body.NoUser), body.Checkout("completed", 0, guest),
		body.Invoice("paid", 0, "paid"), body.InvoicePayment(0, m{"payment": m{"payment_intent": "pi_first"}}),
		body.Purchase("completed", 0, guest, m{"id": "cs_2"}))
}

func TestAClaimTakesOnlyWhatProvesAPurchase(t *testing.T) {
	for id, want := range map[string]m{
		"cs_1": {"plan": "pro"}, "sub_1": {"plan": "pro"}, "pi_first": {"plan": "pro"},
		"cs_2": {"plan": "team"}, "pi_1": {"plan": "team"},
		"cus_1": {"http": 404}, "guest@example.com": {"http": 404}, "in_1": {"http": 404}, "cs_3": {"http": 404},
	} {
		r := newRig(t, testkit.NewEmbedded(t))
		guestsPurchases(r)
		testkit.Has(t, r.post("/claims", m{"user_id": "ann", "provider": "whop", "id": id}), m{"http": 404})
		testkit.Has(t, m{id: r.post("/claims", m{"user_id": "ann", "provider": "stripe", "id": id})}, m{id: want})
	}
}

func TestWhatIsNotThisSellersPurchaseCannotBeClaimed(t *testing.T) {
	r := newRig(t, testkit.NewEmbedded(t))
	guestsPurchases(r)
	testkit.Ingest(t, r.Store, r.clock,
		body.Subscription("created", 0, "active", body.NoUser, m{"id": "sub_theirs"}).With(m{"account": "acct_1"}),
		body.Invoice("paid", 0, "paid", m{"id": "in_2", "parent": nil, "subscription": "sub_mentioned"}))
	for _, claim := range []m{{"id": "sub_theirs"}, {"id": "sub_mentioned"}, {"id": "cs_1", "kind": "payment"}} {
		answer := r.post("/claims", m{"user_id": "ann", "provider": "stripe"}, claim)
		testkit.Has(t, m{fmt.Sprint(claim): answer["http"]}, m{fmt.Sprint(claim): 404})
	}
}

func TestAnIDThatTwoKindsHaveNeedsItsKind(t *testing.T) {
	r, claim := newRig(t, testkit.NewEmbedded(t)), m{"user_id": "ann", "provider": "stripe", "id": "7"}
	testkit.Ingest(t, r.Store, r.clock, body.Subscription("created", 0, "active", body.NoUser, m{"id": "7"}),
		body.Purchase("completed", 0, m{"payment_intent": "7", "client_reference_id": nil}))
	testkit.Has(t, r.post("/claims", claim), m{"http": 400})
	testkit.Has(t, r.post("/claims", claim, m{"kind": "payment"}), m{"plans": []string{"team"}})
}

func TestAnIDThatASubscriptionSharesWithItsOwnPaymentIsNotInDoubt(t *testing.T) {
	r, guest := newRig(t, testkit.NewEmbedded(t)), m{"custom_data": nil, "customer_id": 2}
	testkit.Ingest(t, r.Store, r.clock,
		body.LemonSubscription("created", 0, "active", guest), body.LemonOrder("created", 0, "paid", 7, guest))
	testkit.Has(t, r.post("/claims", m{"user_id": "ann", "provider": "lemonsqueezy", "id": "1"}), m{"active": true})
	links := link.Service{Directory: directory.Directory{Store: r.Store, Now: r.Now}}
	testkit.Has(t, testkit.Must(links.Linkable(t.Context(), "1", "bob")).Key, "subscription/lemonsqueezy/1")
}

func TestAPolarCheckoutIsClaimedByItsID(t *testing.T) {
	r := newRig(t, testkit.NewEmbedded(t))
	testkit.Ingest(t, r.Store, r.clock, body.PolarSubscription("active", 0, "active", body.PolarCustomer(nil)),
		body.PolarOrder("paid", 0, "paid", 0, body.PolarCustomer(nil),
			m{"checkout_id": "k-1", "billing_reason": "subscription_create", "subscription_id": "s-1"}))
	testkit.Has(t, r.post("/claims", m{"user_id": "ann", "provider": "polar", "id": "k-1"}), m{"active": true})
}

func TestAnotherUsersOrAnErasedPurchaseMovesOnlyByTransfer(t *testing.T) {
	r, claim := newRig(t, testkit.NewEmbedded(t)), m{"provider": "stripe", "id": "sub_1"}
	testkit.Ingest(t, r.Store, r.clock, body.Subscription("created", 0, "active"))
	testkit.Has(t, r.post("/claims", claim, m{"user_id": "u1"}), m{"http": 200, "plan": "pro"})
	testkit.Has(t, r.post("/claims", claim, m{"user_id": "ann"}), m{"http": 409, "error": "conflict"})
	for range 2 {
		testkit.Has(t, r.post("/claims", claim, m{"user_id": "ann", "transfer": true}), m{"plan": "pro"})
	}
	moved := []string{"the app linked subscription/stripe/sub_1 to ann"}
	testkit.Has(t, [][]string{r.history("ann"), r.history("u1")}, [][]string{moved, moved})

	testkit.Has(t, r.post("/erasures", m{"user_id": "ann"}), m{"http": 202, "user_id": "ann", "active": false})
	testkit.Has(t, r.post("/claims", claim, m{"user_id": "ann"}), m{"http": 409})
	testkit.Has(t, r.post("/claims", claim, m{"user_id": "bob", "transfer": true}), m{"plan": "pro"})
}

// abreast holds each of a group's first writes until all have read what they write on.
type abreast struct {
	store.Backend
	group *sync.WaitGroup
}

func (a abreast) Commit(ctx context.Context, w store.Write) (store.Result, error) {
	a.group.Done()
	a.group.Wait()
	return a.Backend.Commit(ctx, w)
}

func TestOfConcurrentClaimsExactlyOneWins(t *testing.T) {
	testkit.OnBothStores(t, func(t *testing.T, s store.Store) {
		guestsPurchases(newRig(t, s))
		var ready, done sync.WaitGroup
		r, statuses := newRig(t, abreast{s, &ready}), make([]int, 4)
		ready.Add(len(statuses))
		for i := range statuses {
			done.Go(func() {
				claim := m{"user_id": fmt.Sprint("user", i), "provider": "stripe", "id": []string{"cs_1", "sub_1"}[i%2]}
				statuses[i] = r.post("/claims", claim)["http"].(int)
			})
		}
		done.Wait()
		testkit.Has(t, slices.Sorted(slices.Values(statuses)), []int{200, 409, 409, 409})
		record := testkit.Must(s.Records(t.Context(), billing.Key{
			Kind: billing.KindSubscription, Provider: "stripe", ID: "sub_1",
		}))[0]
		testkit.Has(t, record.OwnUser().ID, fmt.Sprint("user", slices.Index(statuses, 200)))
	})
}

func TestAProofsRefusalIsToldFromAnOutage(t *testing.T) {
	r := newRig(t, testkit.NewEmbedded(t))
	for status, failure := range map[int]error{
		400: action.Refuse("forged"), 404: fmt.Errorf("token: %w", store.ErrNotFound), 503: errors.New("outage"),
	} {
		prove := func(context.Context, string) (billing.Key, error) { return billing.Key{}, failure }
		r.Proofs = map[string]link.Proof{"whop": {Field: "transaction", Store: prove}}
		claim := m{"user_id": "ann", "provider": "whop", "transaction": "x"}
		testkit.Has(t, r.post("/claims", claim), m{"http": status})
	}
	testkit.Has(t, strings.Count(r.log.String(), `"WriteFailures":1`), 1)
}
