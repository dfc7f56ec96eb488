package googleplay

import (
	"cmp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// The record under a purchase's token notes what remains to be done about it. That
// of a subscription is the subscription. That of a one-time product is a payment
// with no view, as its sale is kept under the order's id. These slots are part of
// the stored format, and change no view.
const (
	slotHeard        billing.Slot[heard]        = "heard"
	slotRead         billing.Slot[reading]      = "read"
	slotAcknowledged billing.Slot[billing.Mark] = "acknowledged"
)

// heard is the latest notification. One with no time is only another purchase's mention.
type heard struct {
	Package string `json:"package,omitempty"`
}

// reading is the latest answer.
type reading struct {
	Package string `json:"package,omitempty"`
	// HeardAt is the latest notification that was stored before the read began.
	HeardAt billing.Time `json:"heard_at,omitempty"`
	// Order is the payment that a one-time product is kept under.
	Order string `json:"order,omitempty"`
	// Unacknowledged is the product of a paid purchase that nobody has acknowledged.
	Unacknowledged string `json:"unacknowledged,omitempty"`
	// Incomplete means that an order is still to be read. Pending means that a
	// one-time product is not yet paid.
	Incomplete bool  `json:"incomplete,omitempty"`
	Pending    bool  `json:"pending,omitempty"`
	By         Cause `json:"by,omitempty"`
}

// Purchase is where a purchase is read, and what remains to be done about it.
type Purchase struct {
	Package string
	// Key is the record under its token.
	Key billing.Key
	// Sale is the record that grants its access. It is zero until there is one.
	Sale billing.Key
	// HeardAt is when the last notification arrived, and ReadAt when it was last read.
	HeardAt, ReadAt billing.Time
	By              Cause
	Unread          bool
	// Unacknowledged is the product to acknowledge, or empty.
	Unacknowledged string

	expiry billing.Time
}

// PurchaseOf returns the purchase that r is the token's record of, if it is one.
func PurchaseOf(r billing.Record) (Purchase, bool) {
	if r.Key.Provider != Name {
		return Purchase{}, false
	}
	notice, read := slotHeard.In(r), slotRead.In(r)
	p := Purchase{
		Package: cmp.Or(read.Value.Package, notice.Value.Package), Key: r.Key,
		HeardAt: notice.At, ReadAt: read.At, By: read.Value.By,
		Unread: notice.Held && !read.Held || notice.At > read.Value.HeardAt || read.Value.Incomplete,
	}
	if slotAcknowledged.In(r).At < read.At {
		p.Unacknowledged = read.Value.Unacknowledged
	}
	if read.Value.Order != "" {
		p.Sale = billing.Key{Kind: billing.KindPayment, Provider: Name, ID: read.Value.Order}
	} else if r.Described() {
		p.Sale, p.expiry = r.Key, billing.SlotSnapshot.In(r).Value.PeriodEnd
	}
	return p, notice.Held || read.Held
}

// Mentioned reports whether all that is known of the purchase is that another follows it.
func (p Purchase) Mentioned() bool { return p.HeardAt == 0 && p.ReadAt == 0 }

// Settled reports whether nothing remains to be done.
func (p Purchase) Settled() bool { return !p.Unread && p.Unacknowledged == "" }

// GiveUp returns the patch that settles a purchase whose read at a time was of no
// use. The answer still outranks it, should a later release be able to decode that.
func (p Purchase) GiveUp(at billing.Time) billing.Record {
	last := reading{Package: p.Package, HeardAt: p.HeardAt}
	if p.Sale.Kind == billing.KindPayment {
		last.Order = p.Sale.ID
	}
	return slotRead.Put(billing.NewPatch(p.Key), billing.Rank{At: at, Tie: -1}, last)
}

// IsToken reports whether text can be a purchase token, which becomes part of a URL.
func IsToken(text string) bool {
	return strings.Trim(text, ".") != "" && len(text) <= billing.MaxRecordIDBytes && utf8.ValidString(text) &&
		!strings.ContainsFunc(text, func(r rune) bool { return r == '/' || !unicode.IsPrint(r) })
}

// token reads a purchase token, which may be longer than any other id.
func token(n payload.Node) string {
	if text := n.Text(); IsToken(text) {
		return text
	}
	return ""
}

func requiredToken(n payload.Node) string {
	text := token(n)
	if text == "" {
		n.Fail("the event has no purchase token of 1 to %d printable bytes", billing.MaxRecordIDBytes)
	}
	return text
}
