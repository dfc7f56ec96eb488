package model

import (
	"fmt"

	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// apple sends a notification, with an id that follows from the seed alone.
func (a *author) apple(kind string, at, status int, transaction m, renewal ...m) {
	e := body.Apple(kind, at, status, transaction, renewal...)
	e.Body["signedPayload"].(m)["notificationUUID"] = fmt.Sprintf("%08x-%s-%d", a.Uint32(), a.tag, len(a.Events))
	a.Events = append(a.Events, e)
}

// appleSubscriber is a subscription as Apple's own books have it.
type appleSubscriber struct {
	*author
	id         string
	at, status int
	renews     int
	// periods holds each transaction, the latest last.
	periods []m
}

func (s *appleSubscriber) tell(kind string, status int, transaction m) {
	s.status = status
	renewal := m{"autoRenewStatus": s.renews}
	if status == 4 {
		renewal["gracePeriodExpiresDate"] = int64(body.End) * 1000
	}
	s.apple(kind, s.at, status, transaction, renewal)
}

func (s *appleSubscriber) latest() m { return s.periods[len(s.periods)-1] }

func (s *appleSubscriber) buy(kind, plan string) {
	id := fmt.Sprint(s.id, "_", len(s.periods))
	period := m{
		"originalTransactionId": s.id, "transactionId": id, "productId": "com.example." + plan,
		"purchaseDate": body.Millis(s.at), "appAccountToken": s.user,
	}
	if len(s.periods) > 0 && s.chance(4) {
		period["appAccountToken"] = nil // as with an offer code
	}
	s.periods, s.renews = append(s.periods, period), 1
	s.tell(kind, 1, period)
	s.Want["payment/appstore/"+id] = m{
		"status": "succeeded", "amount": 999, "plan": nil, "subscription_id": s.id, "user_id": s.user,
	}
}

// refund takes back any period, or reverses that. Only the latest one's decides the status.
func (s *appleSubscriber) refund() {
	n := s.IntN(len(s.periods))
	period, status := s.periods[n], s.status
	want, isLatest := s.Want[fmt.Sprint("payment/appstore/", period["transactionId"])], n == len(s.periods)-1
	if period["revocationDate"] == nil {
		if period["revocationDate"], want["status"] = body.Millis(s.at), "refunded"; isLatest {
			status = 5
		}
		s.tell("REFUND", status, period)
		return
	}
	if period["revocationDate"], want["status"] = nil, "succeeded"; isLatest {
		status = 1
	}
	s.tell("REFUND_REVERSED", status, period)
}

func (s *appleSubscriber) change() {
	switch s.at += 1 + s.IntN(3); {
	case s.chance(3):
		s.refund()
	case s.status == 2, s.status == 5:
		s.buy("SUBSCRIBED RESUBSCRIBE", s.pick("pro", "team"))
	case s.status != 1 && s.chance(2):
		s.buy("DID_RENEW BILLING_RECOVERY", s.pick("pro", "team"))
	case s.status == 4:
		s.tell("GRACE_PERIOD_EXPIRED", 3, s.latest())
	case s.status == 3, s.renews == 0 && s.chance(2):
		s.tell("EXPIRED", 2, s.latest())
	case s.renews == 0, s.chance(4):
		s.renews = 1 - s.renews
		s.tell("DID_CHANGE_RENEWAL_STATUS", 1, s.latest())
	case s.chance(2):
		s.tell("DID_FAIL_TO_RENEW", 3+s.IntN(2), s.latest())
	default:
		s.buy(s.pick("DID_RENEW", "DID_CHANGE_RENEWAL_PREF UPGRADE"), s.pick("pro", "team"))
	}
}

func (a *author) appleSubscription() {
	s := &appleSubscriber{author: a, id: "2" + a.tag, at: a.IntN(100)}
	s.buy("SUBSCRIBED INITIAL_BUY", "pro")
	a.paid(s.at)
	for range a.IntN(7) {
		s.change()
	}
	plan, active := s.latest()["productId"].(string)[len("com.example."):], s.status == 1 || s.status == 4
	want := m{
		"status": [...]string{1: "active", "expired", "unpaid", "past_due", "canceled"}[s.status],
		"active": active, "plan": plan, "user_id": a.user, "cancel_at": nil,
	}
	if s.renews == 0 {
		want["cancel_at"] = end
	}
	if a.Want["subscription/appstore/"+s.id] = want; active {
		a.plans = append(a.plans, plan)
	}
}

func (a *author) applePurchase() {
	id, at, refunded := "3"+a.tag, a.IntN(100), 0
	bought := m{
		"originalTransactionId": id, "transactionId": id, "type": "Non-Consumable", "productId": "com.example.team",
		"price": 50_000, "purchaseDate": body.Millis(at), "expiresDate": nil, "appAccountToken": a.user,
	}
	a.apple("ONE_TIME_CHARGE", at, 0, bought)
	for range a.IntN(4) {
		if at += 1 + a.IntN(3); refunded > 0 {
			refunded = 0
			a.apple("REFUND_REVERSED", at, 0, bought)
			continue
		}
		refunded = 2500 * (1 + a.IntN(2))
		a.apple("REFUND", at, 0, body.Join(bought,
			m{"revocationDate": body.Millis(at), "revocationPercentage": refunded * 20}))
	}
	a.Want["payment/appstore/"+id] = m{
		"user_id": a.user, "plan": "team", "amount": 5000,
		"amount_refunded": refunded, "status": refundStatus(refunded, 5000),
	}
	if refunded == 0 {
		a.plans = append(a.plans, "team")
	}
}
