package billing

import (
	"cmp"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
)

// Slot names one fact of a record, and gives its type. The names are part of
// the stored format.
type Slot[T any] string

// A subscription's slots.
const (
	SlotSnapshot Slot[Snapshot]   = "state"
	SlotCheckout Slot[Checkout]   = "session"
	SlotPause    Slot[PauseStart] = "pause"
	// SlotPaid is the first payment above zero, and SlotPaidNothing the first
	// invoice that was settled without one.
	SlotPaid        Slot[FirstPayment] = "paid"
	SlotPaidNothing Slot[Mark]         = "paid_nothing"
	// SlotOneTime is the first one-time sale. A first payment of the same time is that sale.
	SlotOneTime Slot[Mark] = "one_time"
	// SlotGone says that it has expired, and that the provider shows no more of it.
	SlotGone Slot[Mark] = "gone"
)

// A payment's slots.
const (
	// SlotPayment is the provider's payment object itself.
	SlotPayment Slot[PaymentReport] = "state"
	// SlotCharge is the payment as a charge, refund or dispute describes it.
	SlotCharge Slot[PaymentReport] = "charge"
	// SlotSale is the checkout session that took the payment.
	SlotSale    Slot[PaymentReport] = "session"
	SlotPaidFor Slot[PaidFor]       = "paid_for"
	// SlotPaidAt is when it was first announced as paid, where its object shows no such time.
	SlotPaidAt Slot[Mark] = "paid_at"
	// SlotRefundTotal is the newest running total of the refunds. SlotRefundPeak is
	// the highest, as its tier, and is kept only for a stack that is rolled back.
	SlotRefundTotal Slot[Sum]  = "refund_total"
	SlotRefundPeak  Slot[Mark] = "refunded"
	// SlotReleased is an authorised amount that was never taken, but that the
	// provider counts among the refunds.
	SlotReleased Slot[Sum]        = "released"
	SlotRevoked  Slot[Revocation] = "revoked"
	// SlotVoid says that all of it was given back, whatever the amount.
	SlotVoid Slot[Mark] = "void"
)

// An invoice's slot, and a customer's.
const (
	SlotInvoice Slot[InvoiceReport] = "state"
	SlotContact Slot[Contact]       = "contact"
)

// The slots that any record may have.
const (
	// SlotLink is the user that an operator named.
	SlotLink Slot[Naming] = "link"
	// SlotUser is the user in the object's own metadata.
	SlotUser Slot[Naming] = "user"
	// SlotSessionUser is the user that the checkout named.
	SlotSessionUser Slot[Naming] = "session_user"
	// SlotPayer is the user in the copy of a subscription's metadata that its
	// first payment carries.
	SlotPayer Slot[Naming] = "payer"
	// SlotInherited is the notifier's note. It changes no view, but gives the
	// record a new version to announce when it inherits another user.
	SlotInherited Slot[Inheritance] = "inherited"
)

// Family is a group of slots with one member for each id.
type Family[T any] string

// A payment's families.
const (
	Refunds  Family[Refund]  = "refund:"
	Disputes Family[Dispute] = "dispute:"
	// Benefits is the parts of what was bought, where the provider revokes them one by one.
	Benefits Family[Revocation] = "benefit:"
)

// Of returns the family's slot for id.
func (f Family[T]) Of(id string) Slot[T] { return Slot[T](string(f) + id) }

// In returns the family's facts in r, by id.
func (f Family[T]) In(r Record) map[string]Known[T] {
	members := map[string]Known[T]{}
	for slot := range r.Facts {
		if id, ok := strings.CutPrefix(slot, string(f)); ok {
			members[id] = Slot[T](slot).In(r)
		}
	}
	return members
}

// IsMember reports whether a slot belongs to a family.
func IsMember(slot string) bool { return strings.Contains(slot, ":") }

// Put adds a fact to a patch, and returns the patch.
func (s Slot[T]) Put(patch Record, rank Rank, value T) Record {
	if origin, ok := any(&value).(interface{ stamp() }); ok {
		origin.stamp()
	}
	text, _ := json.Marshal(value) // cannot fail: decoders put only valid JSON into Metadata
	patch.Facts[string(s)] = Fact{Rank: rank, Values: []string{string(text)}}
	return patch
}

// Known is what a record holds in a slot. It is zero if the slot is empty.
type Known[T any] struct {
	Value T
	Rank
	Held bool
	// Ambiguous means that events of one instant disagree, and cannot be put in
	// order. Value is then chosen by content.
	Ambiguous bool
}

// In returns what r holds in the slot.
func (s Slot[T]) In(r Record) Known[T] {
	fact, held := r.Facts[string(s)]
	known := Known[T]{Rank: fact.Rank, Held: held}
	candidates := fact.candidates()
	for i, text := range candidates {
		var value T
		_ = json.Unmarshal([]byte(text), &value) // stores call Record.Check on all that they load
		if chained, ok := any(&value).(interface{ clearChain() }); ok {
			chained.clearChain()
		}
		if i == 0 {
			known.Value = value
		} else if !sameContent(known.Value, value) {
			known.Ambiguous = true
		}
	}
	known.Ambiguous = known.Ambiguous || fact.full() && len(fact.current()) > 1
	return known
}

// sameContent compares two values but for the revision of their decoders.
func sameContent[T any](a, b T) bool {
	if origin, ok := any(&a).(interface{ stamp() }); ok {
		origin.stamp()
		any(&b).(interface{ stamp() }).stamp()
	}
	return reflect.DeepEqual(a, b)
}

// heading is what settles a tie, whatever the type of the fact.
type heading struct {
	Status         Status `json:"status"`
	ProviderStatus string `json:"provider_status"`
	PeriodEnd      Time   `json:"period_end"`
	Origin
	Chain
}

type tied struct {
	heading
	text string
}

func readTied(text string) tied {
	value := tied{text: text}
	_ = json.Unmarshal([]byte(text), &value.heading)
	return value
}

func revisionOf(text string) int { return readTied(text).Revision }

// replaces reports whether v is a later decoder's reading of old's event.
func (v tied) replaces(old tied) bool {
	return v.Revision > old.Revision && slices.Equal(v.Steps, old.Steps) &&
		cmp.Or(v.ProviderStatus, string(v.Status)) == cmp.Or(old.ProviderStatus, string(old.Status))
}

// current returns the values that no other replaces.
func (f Fact) current() []tied {
	all := make([]tied, len(f.Values))
	for i, text := range f.Values {
		all[i] = readTied(text)
	}
	return slices.DeleteFunc(slices.Clone(all), func(old tied) bool {
		return slices.ContainsFunc(all, func(v tied) bool { return v.replaces(old) })
	})
}

// candidates returns the values that the fact may end on, the chosen one first.
func (f Fact) candidates() []string {
	if len(f.Values) < 2 {
		return f.Values
	}
	values := f.current()
	for level := range values[0].Steps {
		if last := chainEnd(values, level); last != nil {
			values = last
			break
		}
	}
	// In doubt, a customer who may have paid keeps their access, for the longer period.
	chosen := values[0]
	for _, v := range values {
		if v.Status.Live() && (!chosen.Status.Live() || v.PeriodEnd > chosen.PeriodEnd) {
			chosen = v
		}
	}
	texts := []string{chosen.text}
	for _, v := range values {
		texts = append(texts, v.text)
	}
	return texts
}
