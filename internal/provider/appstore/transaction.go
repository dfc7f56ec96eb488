package appstore

import (
	"cmp"
	"math"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// transaction is one purchase, or one period of a subscription, as Apple signed it at some time.
type transaction struct {
	*provider.Event
	fields             payload.Node
	id                 string
	origin             billing.Origin
	items              []billing.Item
	signedAt, boughtAt billing.Time
	revoked            bool
}

func readTransaction(e *provider.Event, fields payload.Node) transaction {
	live := fields.Get("environment").Text() == production
	t := transaction{
		Event: e, fields: fields, id: fields.Get("transactionId").RequiredID("transaction"),
		origin:   billing.Origin{Livemode: &live, Reviewed: !live},
		signedAt: cmp.Or(fields.Get("signedDate").Time(), e.At), boughtAt: fields.Get("purchaseDate").Time(),
		revoked: fields.Get("revocationDate").Set(),
	}
	if product := fields.Get("productId").ID(); product != "" {
		t.items = []billing.Item{{Price: product, Quantity: fields.Get("quantity").Count()}}
	}
	// App Review buys in the sandbox from a production server, so no mode may drop those.
	if e.User = userIn(fields); live {
		e.Livemode = &live
	}
	return t
}

// userIn returns the app's token. Swift writes a UUID in capitals, and most else does not.
func userIn(fields payload.Node) string {
	token := fields.Get("appAccountToken").User()
	if len(token) == 36 && strings.Trim(token, "0123456789abcdefABCDEF-") == "" {
		return strings.ToLower(token)
	}
	return token // only a sample has one that is no UUID
}

func (t transaction) store(n notice) {
	switch kind := t.fields.Get("type").Text(); kind {
	case "Auto-Renewable Subscription":
		t.period(n)
	case "Non-Consumable", "Non-Renewing Subscription", "Consumable":
		report := t.report()
		report.Items, t.Created = t.items, t.boughtAt
		// A part of the price may be refunded, which still ends all but a pack that was partly used.
		ended := t.revoked && kind != "Consumable" && report.Refunded < provider.OrZero(report.Amount)
		billing.SlotRevoked.Put(t.payment(report), t.rank(), billing.Revocation{Revoked: ended})
	default:
		if t.id != "" {
			t.Ignored = "payhook does not know the transaction's type"
		}
	}
}

// rank lets the newest signing of a transaction win, and a refund win a tie.
func (t transaction) rank() billing.Rank {
	rank := billing.Rank{At: t.signedAt}
	if t.revoked {
		rank.Tie = 1
	}
	return rank
}

func (t transaction) payment(report billing.PaymentReport) billing.Record {
	patch := t.Patch(billing.KindPayment, t.id)
	return billing.SlotPayment.Put(patch, t.rank(), report).Name(billing.SlotUser, t.rank(), t.User)
}

// whole is a revocationPercentage of all.
const whole = 100_000

func (t transaction) report() billing.PaymentReport {
	v := billing.PaymentReport{
		Status: billing.Succeeded, Origin: t.origin, PaidAt: t.boughtAt, Currency: t.fields.Get("currency").Currency(),
	}
	// A price is in thousandths, whatever the currency. A relative's shows what somebody else paid.
	if price := t.fields.Get("price").Minor(); t.fields.Get("inAppOwnershipType").Text() == "FAMILY_SHARED" {
		v.Amount = new(int64)
	} else if price != nil {
		v.Amount = new(share(*price, math.Pow10(payload.Places(v.Currency)), 1000))
	}
	if t.revoked {
		part := min(cmp.Or(provider.OrZero(t.fields.Get("revocationPercentage").Count()), whole), whole)
		if v.Refunded = share(provider.OrZero(v.Amount), float64(part), whole); provider.OrZero(v.Amount) == 0 {
			v.Status = billing.Canceled // no figure could show that it was taken back
		}
	}
	return v
}

// share returns amount × part / of, to the nearest unit.
func share(amount int64, part, of float64) int64 {
	return int64(min(math.Round(float64(amount)*part/of), 1e15))
}
