package googleplay

import (
	"cmp"
	"encoding/base64"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// Google's names for its types, by number. They are only shown: whatever a
// notification's type, its purchase is read.
var (
	subscriptionTypes = []string{
		1: "RECOVERED", 2: "RENEWED", 3: "CANCELED", 4: "PURCHASED", 5: "ON_HOLD", 6: "IN_GRACE_PERIOD",
		7: "RESTARTED", 8: "PRICE_CHANGE_CONFIRMED", 9: "DEFERRED", 10: "PAUSED", 11: "PAUSE_SCHEDULE_CHANGED",
		12: "REVOKED", 13: "EXPIRED", 17: "ITEMS_CHANGED", 18: "CANCELLATION_SCHEDULED", 19: "PRICE_CHANGE_UPDATED",
		20: "PENDING_PURCHASE_CANCELED", 22: "PRICE_STEP_UP_CONSENT_UPDATED",
	}
	productTypes = []string{1: "PURCHASED", 2: "CANCELED"}
)

// The numbers in a voided purchase's notification.
const (
	voidedProduct    = 2
	refundByQuantity = 2
)

// push reads what Pub/Sub posts: {"message":{"messageId":…,"data":BASE64}}.
func push(root payload.Node, e *provider.Event) {
	message := root.Get("message")
	if !message.IsObject() {
		root.Fail("the body has no message: turn off payload unwrapping in the Pub/Sub subscription")
		return
	}
	if e.ID = message.First("messageId", "message_id").ID(); !message.Get("data").Set() {
		e.Type, e.Ignored = "UNKNOWN", provider.IgnoredNull
		return
	}
	readData(root, func(data payload.Node) { notification(data, e) })
}

// readData calls decode on the notification inside a push.
func readData(root payload.Node, decode func(data payload.Node)) {
	encoded := string(root.Get("message", "data").AppendScalar(nil))
	encoded = strings.NewReplacer("-", "+", "_", "/", "=", "").Replace(encoded)
	data, err := base64.RawStdEncoding.DecodeString(encoded)
	if err == nil {
		err = payload.Read(data, decode)
	}
	if err != nil {
		root.Fail("the message's data cannot be read: %w", err)
	}
}

func packageOf(data payload.Node) string { return data.Get("packageName").Text() }

func notification(data payload.Node, e *provider.Event) {
	// Ranked by arrival, so that even a late notification leads to a read. No view shows it.
	arrived := e.At
	hear := func(about payload.Node, kind billing.Kind) billing.Record {
		if packageOf(data) == "" {
			data.Fail("the notification has no packageName")
		}
		patch := e.Patch(kind, requiredToken(about.Get("purchaseToken")))
		return slotHeard.Put(patch, billing.Rank{At: arrived}, heard{Package: packageOf(data)})
	}
	subscription, product := data.Get("subscriptionNotification"), data.Get("oneTimeProductNotification")
	switch voided := data.Get("voidedPurchaseNotification"); {
	case subscription.Set():
		e.Type = "SUBSCRIPTION_" + typeName(subscription, subscriptionTypes)
		hear(subscription, billing.KindSubscription)
	case product.Set():
		e.Type = "ONE_TIME_PRODUCT_" + typeName(product, productTypes)
		hear(product, billing.KindPayment)
	case voided.Set():
		e.Type = "VOIDED_PURCHASE"
		kind := billing.KindSubscription
		if provider.OrZero(voided.Get("productType").Count()) == voidedProduct {
			kind = billing.KindPayment
		}
		purchase, order := hear(voided, kind), voided.Get("orderId").ID()
		// How much a refund by quantity leaves is in the purchase.
		if order != "" && provider.OrZero(voided.Get("refundType").Count()) != refundByQuantity {
			void(e, purchase.Key, order, cmp.Or(data.Get("eventTimeMillis").Time(), arrived))
		}
	case data.Get("testNotification").Set():
		e.Type, e.Ignored = "TEST", "a test notification: the set-up works"
	default:
		e.Type, e.Ignored = "UNKNOWN", provider.IgnoredType
		data.Fields(func(key []byte, field payload.Node) {
			if field.IsObject() {
				e.Type = text.Clip(string(key), billing.MaxIDBytes)
			}
		})
	}
}

func typeName(about payload.Node, names []string) string {
	number := about.Get("notificationType")
	if n := provider.OrZero(number.Count()); n < int64(len(names)) && names[n] != "" {
		return names[n]
	}
	return "TYPE_" + text.Clip(number.Text(), 20)
}
