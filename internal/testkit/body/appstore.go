package body

import (
	"cmp"
	"strings"
)

// Millis returns a second of the provider's clock as Apple writes times.
func Millis(second int) int64 { return int64(Start+second) * 1000 }

// AppleTransaction returns the first period of a subscription, as signed at the given second.
func AppleTransaction(second int, more ...M) M {
	return Join(M{
		"transactionId": "100", "originalTransactionId": "100", "type": "Auto-Renewable Subscription",
		"productId": "com.example.pro", "quantity": 1, "price": 9990, "currency": "USD", "appAccountToken": "u1",
		"purchaseDate": Millis(0), "expiresDate": int64(End) * 1000, "inAppOwnershipType": "PURCHASED",
		"bundleId": "com.example.app", "environment": "Production", "signedDate": Millis(second),
	}, more...)
}

// Apple returns a notification with objects in the place of its tokens, which the
// decoder reads alike. kind is "TYPE" or "TYPE SUBTYPE". Status 0 is none.
func Apple(kind string, second, status int, transaction M, renewal ...M) Event {
	where := M{"environment": cmp.Or(transaction["environment"], "Production")}
	data := Join(where, M{
		"bundleId": "com.example.app", "appAppleId": 1234567890,
		"signedTransactionInfo": AppleTransaction(second, transaction),
	})
	if status != 0 {
		usual := Join(where, M{"autoRenewStatus": 1, "signedDate": Millis(second)})
		data["status"], data["signedRenewalInfo"] = status, Join(usual, renewal...)
	}
	n := M{"notificationUUID": newID(), "version": "2.0", "signedDate": Millis(second), "data": data}
	if kind, subtype, has := strings.Cut(kind, " "); has {
		n["notificationType"], n["subtype"] = kind, subtype
	} else {
		n["notificationType"] = kind
	}
	return Event{Provider: "appstore", Body: M{"signedPayload": n}}
}

// AppleClaim returns the event that stores a transaction which an app claims with.
func AppleClaim(second int, transaction ...M) Event {
	return Event{Provider: "appstore", Body: M{"signedTransaction": AppleTransaction(second, transaction...)}}
}
