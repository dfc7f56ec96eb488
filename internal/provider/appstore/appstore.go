// Package appstore verifies and decodes the App Store's server notifications, of
// version 2, and the signed transactions that apps claim with.
package appstore

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// Name is the provider's.
const Name = "appstore"

// Provider is the App Store.
var Provider = provider.Provider{
	Name:        Name,
	NewVerifier: newVerifier,
	RefusalRemedy: "check that " + appsVariable + " has the app's bundle id and Apple ID, " +
		"and that App Store Connect sends version 2 notifications",
	Settings:      []settings.Variable{{Name: appsVariable, Parameter: "AppstoreApps", Parse: parseApps}},
	RefusalStatus: http.StatusBadRequest,
	Read:          read,
	Hide:          hide,
	Examine:       examine,
}

// A body has one of these fields. They are part of the stored format.
const (
	notificationField = "signedPayload"
	claimField        = "signedTransaction"
)

// ClaimType is the type of the event that stores a claim's transaction.
const ClaimType = "claim.transaction"

// NotificationBody returns the webhook that carries a notification's token.
func NotificationBody(token string) []byte { return wrap(notificationField, token) }

// ClaimBody returns the event that stores a transaction from an app. No webhook can bring one.
func ClaimBody(token string) []byte { return wrap(claimField, token) }

func wrap(field, token string) []byte {
	body, _ := json.Marshal(map[string]string{field: token}) // strings cannot fail
	return body
}

// changesAccess is false for the types that only inform or ask, and for any that Apple may add.
func changesAccess(kind string) bool {
	switch kind {
	case "SUBSCRIBED", "DID_RENEW", "ONE_TIME_CHARGE", "OFFER_REDEEMED", "RENEWAL_EXTENDED",
		"DID_CHANGE_RENEWAL_PREF", "DID_CHANGE_RENEWAL_STATUS", "DID_FAIL_TO_RENEW", "GRACE_PERIOD_EXPIRED",
		"EXPIRED", "REFUND", "REFUND_REVERSED", "REVOKE":
		return true
	}
	return false
}

func read(root payload.Node, e *provider.Event) {
	if claimed := root.Get(claimField); claimed.Set() && !root.Get(notificationField).Exists() {
		t := readTransaction(e, claimed.Required().Signed())
		e.ID, e.Type, e.At = fmt.Sprintf("claim_%s_%d", t.id, t.signedAt.Std().UnixMilli()), ClaimType, t.signedAt
		t.store(notice{})
		return
	}
	n := root.Get(notificationField).Required().Signed()
	e.Identify(n.Get("notificationUUID"), n.Get("notificationType"))
	e.At = cmp.Or(n.Get("signedDate").Time(), e.At)

	data := n.Get("data")
	var decode func(payload.Node)
	if changesAccess(e.Type) {
		decode = func(enclosed payload.Node) {
			readTransaction(e, enclosed.Required().Signed()).store(notice{
				status:  cmp.Or(data.Get("status").Text(), impliedStatus(e.Type, n.Get("subtype").Text())),
				renewal: data.Get("signedRenewalInfo").Signed(),
			})
		}
	}
	enclosed := data.Get("signedTransactionInfo")
	if provider.Run(e, decode, data, enclosed); e.Ignored != "" {
		e.User = userIn(enclosed.Quiet().Signed()) // so that the event can be found, and erased
	}
}
