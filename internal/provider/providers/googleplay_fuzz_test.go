package providers_test

import (
	"testing"

	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func FuzzGooglePlayDecoder(f *testing.F) {
	lines := body.PlayLines(body.PlayLine("a", body.M{"latestSuccessfulOrderId": "GPA.1"}), body.PlayLine("b"))
	order := body.PlayOrder("GPA.1", 0)
	fuzzDecoder(f, "googleplay",
		body.PlayNotice("subscription", "t1"), body.PlayNotice("payment", "t1"),
		body.PlayPush(body.M{"voidedPurchaseNotification": body.M{"purchaseToken": "t1", "orderId": "GPA.1"}}),
		body.PlayAnswer(0, "t2", body.PlaySubscription("ACTIVE", lines, body.M{"linkedPurchaseToken": "t1"}), order),
		body.PlayAnswer(0, "t1", body.PlayProduct("PURCHASED"), order).With(body.M{"voided": []body.M{order}}))
}
