package dynamo_test

import (
	"net/http"
	"testing"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

// refuseOnce answers the next call with reply.
func refuseOnce(aws *testkit.AWS, reply fakeaws.Reply) {
	aws.Intercept(func(fakeaws.Call, func() fakeaws.Reply) fakeaws.Reply {
		aws.Intercept(nil)
		return reply
	})
}

func TestAMarkerIsRetriedForPassingReasonsOnly(t *testing.T) {
	aws, m := testkit.NewAWS(t), store.Marker{Group: store.SyncMarkers, Name: "walk", Count: 1}
	for _, reason := range []string{"TransactionConflict", "ThrottlingError"} {
		refuseOnce(aws, cancelled(reason))
		testkit.OK(t, aws.DB.Mark(t.Context(), m))
	}
	refuseOnce(aws, cancelled("ValidationError"))
	if aws.DB.Mark(t.Context(), m) == nil {
		t.Error("a write that is wrong was tried again")
	}
	m.Count = 2
	testkit.Has(t, testkit.Must(aws.DB.Markers(t.Context(), m.Group)), []store.Marker{m})
}

func TestATermThatMeetsATransactionIsRetried(t *testing.T) {
	aws := testkit.NewAWS(t)
	for _, want := range [][]billing.Key{{sub1}, nil} {
		refuseOnce(aws, fakeaws.Error(http.StatusBadRequest, "TransactionConflictException"))
		testkit.OK(t, aws.DB.Index(t.Context(), sub1, "term", want != nil))
		if found := testkit.Must(aws.DB.Find(t.Context(), "term")); len(found) != len(want) {
			t.Errorf("found %v, want %v", found, want)
		}
	}
}
