package dynamo_test

import (
	"net/http"
	"testing"

	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

func TestAFailedReadIsNotTakenForAnAbsentItem(t *testing.T) {
	aws := testkit.NewAWS(t)
	aws.Intercept(func(call fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
		if call.Action == "GetItem" {
			return fakeaws.Error(http.StatusBadRequest, "AccessDeniedException")
		}
		return next()
	})
	if a, err := aws.DB.Access(t.Context(), "u1"); err == nil {
		t.Errorf("the user's item is %+v", a)
	}
	if won, err := aws.DB.Claim(t.Context(), "started", sub1, 1); won || err == nil {
		t.Errorf("the claim gave %t and %v", won, err)
	}
}
