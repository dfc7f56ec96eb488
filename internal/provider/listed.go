package provider

import (
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// NoteLaterPayment marks a listed payment that must not date its subscription's first.
const NoteLaterPayment = "later_payment"

// Listed is an object that a sync read from a provider's API. The event that holds it
// is part of the stored format:
//
//	{"id": "sync_…", "type": "sync.KIND", "read_at": TIME, "sync": NOTES, "data": OBJECT}
type Listed struct {
	// Kind is empty for a webhook's object.
	Kind   string
	Object payload.Node
	// Notes is what the sync worked out and the object does not say.
	Notes payload.Node
}

// ReadListed reports whether root stores a listed object, and if so has it decoded.
// The event's time is that of the read, unless decode sets it by the object's own clock.
func (e *Event) ReadListed(root payload.Node, decode func(Listed)) bool {
	kind, listed := strings.CutPrefix(root.Get("type").Text(), SyncTypePrefix)
	if !listed || !root.Get("read_at").Set() {
		return false
	}
	e.Identify(root.Get("id"), root.Get("type"))
	readAt, notes := root.Get("read_at").Required().Time(), root.Get("sync")
	e.At = readAt
	decode(Listed{Kind: kind, Object: root.Get("data"), Notes: notes})

	// A read has seen every change of a second that was over by then, so it wins a tie
	// there, as a later read does over it. In its own second it may have missed one.
	const beyondAnyTie = 16
	tie := int64(-beyondAnyTie)
	if readAt.Std().Sub(e.At.Std()) >= time.Second {
		tie = beyondAnyTie * readAt.Std().Unix()
	}
	for _, patch := range e.Patches {
		// Only a payment itself describes it. A refund can then be stored first, and the
		// app hears of the two at once.
		delete(patch.Facts, string(billing.SlotCharge))
		if notes.Get(NoteLaterPayment).True() {
			delete(patch.Facts, string(billing.SlotPaid))
		}
		for slot, fact := range patch.Facts {
			if fact.At != 0 && !fact.IsEarliest() {
				fact.Tie += tie
				patch.Facts[slot] = fact
			}
		}
	}
	e.Patches = slices.DeleteFunc(e.Patches, func(patch billing.Record) bool { return len(patch.Facts) == 0 })
	return true
}

// RefundStatus translates a refund's status. A listed refund that has none is taken as
// pending, so that it does not fail every sync.
func (l Listed) RefundStatus(field payload.Node, known map[string]billing.Status) billing.Status {
	if l.Kind != "" && !field.Set() {
		return billing.Pending
	}
	return field.Status(known)
}
