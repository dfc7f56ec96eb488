package dynamo_test

import (
	"context"
	"encoding/base64"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
	"github.com/google/go-cmp/cmp"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/dynamo"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
	"github.com/payhook-dev/payhook/internal/testkit/meter"
)

var sub1 = billing.Key{Kind: billing.KindSubscription, Provider: "stripe", ID: "sub_1"}

func TestCallsPerEvent(t *testing.T) {
	aws, first := testkit.NewAWS(t), body.Subscription("created", 0, "incomplete")
	for _, step := range []struct {
		name    string
		event   body.Event
		outcome store.Outcome
		calls   int
	}{
		{"new record", first, store.Applied, 1},
		{"duplicate", first, store.Duplicate, 1},
		{"activated in the second of its creation", body.Subscription("updated", 0, "active"), store.Applied, 1},
		{"its session", body.Checkout("completed", 2), store.Applied, 1},
		{"in order", body.Subscription("updated", 9, "active"), store.Applied, 1},
		{"in order, naming no user", body.Subscription("updated", 10, "active", body.NoUser), store.Applied, 1},
		{"stale", body.Subscription("updated", 5, "past_due"), store.Stale, 2},
		{"tied", body.Subscription("updated", 10, "past_due"), store.Applied, 2},
		{"ended", body.Subscription("deleted", 10, "canceled"), store.Applied, 1},
		{"duplicate of an old one", first, store.Duplicate, 1},
		{"new Whop membership", body.Membership(0, "active"), store.Applied, 1},
		{"Whop, in order", body.Membership(1, "canceled"), store.Applied, 1},
		{"ignored", body.Stripe("coupon.created", 0, body.M{}), store.Ignored, 1},
	} {
		outcome := testkit.Ingest(t, aws.DB, new(testkit.Clock), step.event)[0]
		if calls := len(aws.TakeCalls()); outcome != step.outcome || calls != step.calls {
			t.Errorf("%s: %s in %d calls, want %s in %d", step.name, outcome, calls, step.outcome, step.calls)
		}
	}
}

func cancelled(codes ...string) fakeaws.Reply {
	return fakeaws.Error(http.StatusBadRequest, "TransactionCanceledException",
		`"CancellationReasons":[{"Code":"`+strings.Join(codes, `"},{"Code":"`)+`"}]`)
}

func TestPassingFaultsAreRetried(t *testing.T) {
	instead := func(reply fakeaws.Reply) func(func() fakeaws.Reply) fakeaws.Reply {
		return func(func() fakeaws.Reply) fakeaws.Reply { return reply }
	}
	for name, fault := range map[string]func(next func() fakeaws.Reply) fakeaws.Reply{
		"a conflict":                instead(cancelled("TransactionConflict", "None")),
		"throttling in the reasons": instead(cancelled("None", "ThrottlingError")),
		"throttling":                instead(fakeaws.Error(http.StatusBadRequest, "ThrottlingException")),
		"a 500":                     instead(fakeaws.Error(http.StatusInternalServerError, "InternalServerError")),
		"an answer that is lost":    func(next func() fakeaws.Reply) fakeaws.Reply { next(); return fakeaws.Reply{} },
	} {
		t.Run(name, func(t *testing.T) {
			aws, faults := testkit.NewAWS(t), make(chan bool, 2)
			aws.Intercept(func(_ fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
				select {
				case faults <- true:
					return fault(next)
				default:
					return next()
				}
			})
			outcome := testkit.Ingest(t, aws.DB, new(testkit.Clock), body.Subscription("created", 0, "active"))[0]
			r := testkit.Must(aws.Direct.Records(t.Context(), sub1))
			if outcome != store.Applied || len(faults) != 2 || r[0].Version != 1 {
				t.Errorf("%s after %d faults, at version %d", outcome, len(faults), r[0].Version)
			}
		})
	}
}

func TestACallThatHangsIsTriedAgain(t *testing.T) {
	aws, first, release := testkit.NewAWS(t), make(chan bool, 1), make(chan bool)
	defer close(release)
	aws.Intercept(func(_ fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
		select {
		case first <- true:
			<-release
			return fakeaws.Reply{}
		default:
			return next()
		}
	})
	deployed := dynamo.New(awsconn.New(func(name string) string { return aws.Env()[name] }).Config(awsconn.DynamoDB),
		aws.DB.Tables)
	testkit.Has(t, testkit.Ingest(t, deployed, new(testkit.Clock), body.Subscription("created", 0, "active")),
		[]store.Outcome{store.Applied})
}

func TestLastingFaultsAreErrors(t *testing.T) {
	for _, code := range []string{"TransactionConflict", "ValidationError"} {
		aws := testkit.NewAWS(t)
		aws.Intercept(func(fakeaws.Call, func() fakeaws.Reply) fakeaws.Reply { return cancelled(code, "None") })
		ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		result, err := aws.DB.Commit(ctx,
			testkit.Write(body.Subscription("created", 0, "active"), testkit.Settings(), new(testkit.Clock)))
		if cancel(); err == nil {
			t.Errorf("%s was taken for %+v", code, result)
		}
	}
}

func TestUnreadKeysAreReadAgain(t *testing.T) {
	aws, once := testkit.NewAWS(t), make(chan bool, 1)
	testkit.Ingest(t, aws.DB, new(testkit.Clock), body.Subscription("created", 0, "active"))
	aws.Intercept(func(call fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
		select {
		case once <- true:
			return fakeaws.Reply{
				Status: http.StatusOK,
				Body:   []byte(strings.Replace(string(call.Body), "RequestItems", "UnprocessedKeys", 1)),
			}
		default:
			return next()
		}
	})
	if found := testkit.Must(aws.DB.Records(t.Context(), sub1)); len(found) != 1 {
		t.Errorf("found %d records", len(found))
	}
}

func TestALaterFormatIsLeftAlone(t *testing.T) {
	db := testkit.NewDynamo(t)
	testkit.Must(db.Client.PutItem(t.Context(), &dynamodb.PutItemInput{TableName: &db.Tables.State, Item: dynamo.Item{
		"pk": &types.AttributeValueMemberS{Value: sub1.String()}, "format": &types.AttributeValueMemberN{Value: "2"},
	}}))
	_, err := db.Commit(t.Context(),
		testkit.Write(body.Subscription("created", 0, "active"), testkit.Settings(), new(testkit.Clock)))
	if err == nil || !strings.Contains(err.Error(), "upgrade payhook") {
		t.Errorf("got %v", err)
	}
}

func TestWriteUnits(t *testing.T) {
	aws := testkit.NewAWS(t)
	bill := meter.New(aws.Direct.Endpoint, aws.DB.Tables.Definitions()...)
	aws.Intercept(bill.Intercept)
	// Ids as long and as random as real ones, on a record that has every usual fact.
	fill := sample.Fill{User: "7c9e6679-7425-40de-944b-e07fc1f90ae7", ID: "1Sg4HdKx8RwT2nVbQp7sLm9E", At: testkit.Epoch}
	send := func(name string, edits ...string) map[string]float64 {
		fill.Event = base64.RawURLEncoding.EncodeToString([]byte(fmt.Sprint(edits, name, fill.User)))[:24]
		text, _ := sample.Body("stripe", name, fill)
		text = regexp.MustCompile(`price_(pro|team)`).ReplaceAll(text, []byte("price_1SfZ9aKx8RwT2nVbH3c$1"))
		text = []byte(strings.NewReplacer(edits...).Replace(string(text)))
		testkit.Ingest(t, aws.DB, new(testkit.Clock), body.Event{Provider: "stripe", Raw: text})
		return bill.Take().Writes
	}
	for _, name := range []string{"subscription-created", "checkout-completed", "invoice-paid"} {
		send(name)
	}
	// A transaction costs double, and an event has an entry in two indexes.
	tables := aws.DB.Tables
	typical := map[string]float64{tables.Events: 2*1 + 2, tables.State: 2 * 2, tables.Lookup: 2 * 1}
	if diff := cmp.Diff(typical, send("subscription-updated")); diff != "" {
		t.Errorf("an 8 KB event:\n%s", diff)
	}
	ignored := map[string]float64{tables.Events: 1 + 1}
	if diff := cmp.Diff(ignored, send("invoice-paid", "invoice.paid", "coupon.created")); diff != "" {
		t.Errorf("an ignored event:\n%s", diff)
	}
}

func TestAnEventThatIsStoredAloneIsRetriedAndStoredOnce(t *testing.T) {
	for name, fault := range map[string]fakeaws.Interceptor{
		"an answer that is lost": func(_ fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
			next()
			return fakeaws.Reply{}
		},
		"a conflict": func(fakeaws.Call, func() fakeaws.Reply) fakeaws.Reply {
			return fakeaws.Error(http.StatusBadRequest, "TransactionConflictException")
		},
	} {
		t.Run(name, func(t *testing.T) {
			aws, e := testkit.NewAWS(t), body.Stripe("coupon.created", 0, body.M{})
			aws.Intercept(func(call fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
				aws.Intercept(nil)
				return fault(call, next)
			})
			outcomes := testkit.Ingest(t, aws.DB, new(testkit.Clock), e, e)
			testkit.Has(t, outcomes, []store.Outcome{store.Ignored, store.Duplicate})
		})
	}
}
