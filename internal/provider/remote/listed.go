package remote

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// WrapAs returns a [List.Wrap] whose events [provider.Event.ReadListed] reads.
func WrapAs(kind string) func(Object) []byte {
	return func(o Object) []byte {
		notes, _ := json.Marshal(o.Context) // cannot fail: it holds only what has been JSON
		return fmt.Appendf(nil, `{"id":%q,"type":%q,"read_at":%q,"sync":%s,"data":%s}`,
			o.EventID(o.ReadAt), provider.SyncTypePrefix+kind, o.ReadAt.Std().Format(time.RFC3339Nano), notes, o.Text)
	}
}

// Field returns the text at a path in the object.
func (o Object) Field(path ...string) (text string) {
	_ = payload.Read(o.Text, func(root payload.Node) { text = root.Get(path...).Text() }) // its page has been parsed
	return text
}

// state is what a subscription, a payment and an invoice all have, in the same slot.
const state = billing.Slot[struct {
	Status billing.Status `json:"status"`
}](billing.SlotSnapshot)

// Statuses returns the status of the object's stored record, and the one that it shows itself.
func (c *Candidate) Statuses() (stored, listed billing.Status) {
	return state.In(c.Record()).Value.Status, state.In(c.Patches[0]).Value.Status
}

// Ahead returns by how much the object is dated after its stored record, which may be below zero.
func (c *Candidate) Ahead() time.Duration {
	return state.In(c.Patches[0]).At.Std().Sub(state.In(c.Record()).At.Std())
}

// HidesFailure reports whether the object is merely unpaid, where an event's type
// has told that an attempt failed.
func (c *Candidate) HidesFailure() bool {
	stored, listed := c.Statuses()
	return stored == billing.Failed && listed == billing.Pending ||
		stored == billing.PaymentFailed && listed == billing.Open
}

// GuardFirstPayment keeps a payment from dating its subscription's first where that
// would be a guess. initial means that the provider says that it began the subscription.
func (s Session) GuardFirstPayment(c *Candidate, initial bool) {
	i := slices.IndexFunc(c.Patches, func(patch billing.Record) bool { return billing.SlotPaid.In(patch).Held })
	if i < 0 {
		return
	}
	subscription, own := c.Stored[c.Patches[i].Key], c.Record()
	stored, _ := c.Statuses()
	// Its webhook has dated it already, and may have known the time better.
	heard := billing.SlotPaid.In(subscription).Held &&
		(stored == billing.Paid || stored == billing.Succeeded && billing.SlotPaidFor.In(own).Held)
	// Earlier payments may lie before the time that is read, unless the trial lasted into it.
	cutOff := !initial && billing.SlotSnapshot.In(subscription).Value.TrialEnd < s.Since
	if heard || cutOff {
		c.Note(provider.NoteLaterPayment, true)
	}
}

// Environment returns the host to read at a provider whose sandbox is "sandbox-" and
// its own host, and whether that is live, if known. A key that shows its mode decides.
// Else the operator's address does, else PAYHOOK_MODE.
func (s Session) Environment(host string, keyLive *bool) (string, *bool) {
	sandbox := "sandbox-" + host
	switch {
	case keyLive != nil && *keyLive:
		return host, keyLive
	case keyLive != nil, strings.Contains(s.Base, "//"+sandbox):
		return sandbox, new(false)
	case strings.Contains(s.Base, "//"+host):
		return host, new(true)
	case s.Settings.Rules.Mode == billing.ModeTest:
		return sandbox, nil
	}
	return host, nil
}
