package body

import (
	"encoding/json"
	"fmt"
)

// PlayApp is the package that Google Play's bodies are about.
const PlayApp = "com.example.app"

// PlayPush returns the Pub/Sub push of a notification.
func PlayPush(fields M) Event {
	usual := M{"version": "1.0", "packageName": PlayApp, "eventTimeMillis": fmt.Sprint(Start, "000")}
	data, _ := json.Marshal(Join(usual, fields))
	return Event{Provider: "googleplay", Body: M{"message": M{"data": data, "messageId": newID()}}}
}

// PlayNotice returns the push that says that a "subscription" or a "payment" has changed.
func PlayNotice(kind, token string) Event {
	if kind == "payment" {
		return PlayPush(M{"oneTimeProductNotification": M{"notificationType": 1, "purchaseToken": token}})
	}
	return PlayPush(M{"subscriptionNotification": M{"notificationType": 4, "purchaseToken": token}})
}

// PlayAnswer returns the event that stores a purchase, as read at a second.
func PlayAnswer(second int, token string, purchase M, orders ...M) Event {
	return Event{Provider: "googleplay", Body: M{
		"id": newID(), "read_at": ISO(second), "by": "notification", "package": PlayApp,
		"kind": PlayKind(purchase), "token": token, "purchase": purchase, "orders": orders,
	}}
}

// PlayKind returns the kind of record that a purchase is.
func PlayKind(purchase M) string {
	if purchase["purchaseStateContext"] != nil {
		return "payment"
	}
	return "subscription"
}

// PlayUser returns the field by which a subscription names a user.
func PlayUser(user any) M {
	return M{"externalAccountIdentifiers": M{"obfuscatedExternalAccountId": user}}
}

// PlayLine returns a subscription's item, which renews in 2100.
func PlayLine(product string, more ...M) M {
	return Join(M{
		"productId": product, "offerDetails": M{"basePlanId": "monthly"}, "expiryTime": ISO(End - Start),
		"autoRenewingPlan": M{"autoRenewEnabled": true},
	}, more...)
}

// PlayLines returns the field that holds a subscription's items.
func PlayLines(lines ...M) M { return M{"lineItems": lines} }

// PlaySubscription returns an unacknowledged subscription to price_pro.
func PlaySubscription(state string, more ...M) M {
	return Join(Join(M{
		"startTime": ISO(0), "subscriptionState": "SUBSCRIPTION_STATE_" + state,
		"acknowledgementState": "ACKNOWLEDGEMENT_STATE_PENDING",
	}, PlayUser("u1"), PlayLines(PlayLine("price_pro"))), more...)
}

// PlayProduct returns an unacknowledged one-time purchase of price_team.
func PlayProduct(state string, more ...M) M {
	return Join(M{
		"purchaseStateContext": M{"purchaseState": state}, "orderId": "GPA.1", "purchaseCompletionTime": ISO(0),
		"acknowledgementState": "ACKNOWLEDGEMENT_STATE_PENDING", "obfuscatedExternalAccountId": "u1",
		"productLineItem": []M{{"productId": "price_team", "productOfferDetails": M{"quantity": 1}}},
	}, more...)
}

// PlayOrder returns an order of 9.99 dollars.
func PlayOrder(id string, second int, more ...M) M {
	return Join(M{
		"orderId": id, "state": "PROCESSED", "createTime": ISO(second),
		"total": M{"currencyCode": "USD", "units": "9", "nanos": 990000000},
	}, more...)
}
