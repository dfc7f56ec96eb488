package appstore

import (
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
)

const syncRemedy = "check the notification URLs in App Store Connect, then run `payhook sync appstore`"

// firstRetry is when Apple has tried twice to tell of a purchase.
const firstRetry = 2 * time.Hour

func examine(x provider.Examined) []provider.Advice {
	advice := append(x.UnmappedPurchase(), x.MissedRenewal(syncRemedy)...)
	if x.View == nil {
		return advice
	}
	head := x.View.Head()
	bought, unconfirmed := x.Unconfirmed()
	if unconfirmed && head.Grant.Active && x.Now.Sub(bought.Std()) > firstRetry {
		advice = append(advice, provider.Advice{
			Check: "unconfirmed claim", Subject: x.Key.String(), Remedy: syncRemedy,
			Message: "has a period that only the app has told of, so its access ends with that period",
		})
	}
	if head.Grant.Denial == billing.DeniedMode && head.UserID != nil && x.Origin().Reviewed && x.BearsOnAccess() {
		advice = append(advice, provider.Advice{
			Check: "sandbox purchase", Subject: x.Key.String(),
			Message: "is from the sandbox, where App Review and TestFlight buy, and grants nothing in live mode",
			Remedy:  "if it is a reviewer's, add its user to PAYHOOK_TEST_USERS (the stack's TestUsers parameter)",
		})
	}
	return advice
}
