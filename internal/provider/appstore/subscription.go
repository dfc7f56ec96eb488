package appstore

import (
	"cmp"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// notice is what a notification says of a subscription, beside a transaction. A claim has none.
type notice struct {
	status  string
	renewal payload.Node
}

// Apple's statuses. None is final: a subscriber who returns has the same subscription.
const active, expired, billingRetry, grace, revoked = "1", "2", "3", "4", "5"

func translate(status string) billing.Status {
	switch status {
	case active:
		return billing.Active
	case expired:
		return billing.Expired
	case billingRetry:
		return billing.Unpaid
	case grace:
		return billing.PastDue
	case revoked:
		return billing.Canceled
	}
	return ""
}

// impliedStatus serves a notification without a status, where its type leaves no doubt.
func impliedStatus(kind, subtype string) string {
	switch {
	case kind == "SUBSCRIBED", kind == "DID_RENEW":
		return active
	case kind == "EXPIRED":
		return expired
	case kind == "DID_FAIL_TO_RENEW" && subtype == "GRACE_PERIOD":
		return grace
	case kind == "DID_FAIL_TO_RENEW", kind == "GRACE_PERIOD_EXPIRED":
		return billingRetry
	case kind == "REVOKE":
		return revoked
	}
	return ""
}

// period stores a subscription's transaction. A notification may enclose an old
// one, so the status and the term are two facts.
func (t transaction) period(n notice) {
	patch := t.Patch(billing.KindSubscription, t.fields.Get("originalTransactionId").RequiredID("subscription"))
	t.Created = cmp.Or(t.fields.Get("originalPurchaseDate").Time(), t.boughtAt)
	// A subscriber who returns has the same record, and an earlier erasure must not cover the new purchase.
	if t.fields.Get("transactionReason").Text() == "PURCHASE" && t.boughtAt != 0 {
		t.Created = t.boughtAt
		billing.SlotBought.Put(patch, billing.Rank{At: t.boughtAt}, billing.Mark{})
	}
	term := billing.Period{
		Items: t.items, End: t.fields.Get("expiresDate").Time(), Revoked: t.revoked,
		Trial: t.fields.Get("offerDiscountType").Text() == "FREE_TRIAL", Upgraded: t.fields.Get("isUpgraded").True(),
	}
	rank := billing.TermRank(t.boughtAt, t.rank())
	if n.status == "" {
		if term.End == 0 {
			t.fields.Fail("the transaction has no expiresDate")
		}
		patch.ShowTerm(rank, term, t.origin)
	} else {
		billing.SlotTerm.Put(billing.SlotSnapshot.Put(patch, t.Rank(), t.snapshot(n, term)), rank, term)
	}
	// By the term's rank, the refund of an old period cannot bring back the user of that time.
	if n.renewal.Set() {
		t.User = cmp.Or(t.User, userIn(n.renewal))
	}
	patch.Name(billing.SlotUser, rank, t.User)

	report := t.report()
	provider.PaysFor(t.payment(report), "", patch.Key.ID)
	if provider.OrZero(report.Amount) > 0 {
		provider.FirstPaid(patch, cmp.Or(t.boughtAt, t.signedAt), t.origin, "")
		t.Renewal = t.id != patch.Key.ID
	}
}

func (t transaction) snapshot(n notice, term billing.Period) billing.Snapshot {
	v := billing.Snapshot{Status: translate(n.status), ProviderStatus: n.status, Origin: t.origin}
	if v.Status == "" {
		t.fields.Fail("unknown status %q", text.Clip(n.status, 64))
	}
	if n.renewal.Get("autoRenewStatus").Text() == "0" {
		v.CancelAt = cmp.Or(term.End, t.At)
	}
	if v.Status == billing.PastDue {
		v.OwnGrace, v.GraceEnd = true, n.renewal.Get("gracePeriodExpiresDate").Time()
	}
	return v
}
