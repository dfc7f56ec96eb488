package billing

import (
	"maps"
	"time"
)

// Policy is the settings that views depend on. They apply when a record is
// read, so changing them needs no replay.
type Policy struct {
	Plans         Plans
	FreePlan      string
	PastDueAccess bool
}

// View is a [Subscription], a [Payment] or an [Invoice].
type View interface {
	Head() Header
}

// Header is the fields that every view has.
type Header struct {
	Provider   string     `json:"provider"`
	ID         string     `json:"id"`
	UserID     *string    `json:"user_id"`
	CustomerID *string    `json:"customer_id"`
	Account    *string    `json:"account"`
	Metadata   Metadata   `json:"metadata"`
	Ambiguous  bool       `json:"ambiguous"`
	UpdatedAt  *time.Time `json:"updated_at"`
	EventID    *string    `json:"event_id"`
	Version    int64      `json:"version"`
}

// Head implements [View].
func (h Header) Head() Header { return h }

// Unlinked reports whether the record should have a user and has none.
func (h Header) Unlinked() bool { return h.UserID == nil && h.Account == nil }

// View returns what r shows at the given time, or nil if it shows nothing: a
// customer, or an object that no event has described yet. inherited is the
// user of r's [Record.CustomerKey].
func (p Policy) View(r Record, inherited User, now time.Time) View {
	_, hasState := r.Facts[SlotState]
	_, hasSession := r.Facts[SlotSession]
	_, hasCharge := r.Facts[SlotCharge]
	switch {
	case r.Key.Kind == KindSubscription && (hasState || hasSession):
		return p.subscription(r, inherited, now)
	case r.Key.Kind == KindPayment && (hasState || hasSession || hasCharge):
		return payment(r, inherited)
	case r.Key.Kind == KindInvoice && hasState:
		return invoice(r, inherited)
	}
	return nil
}

// header merges the metadata so that a later argument's keys win.
func (r Record) header(inherited User, at Time, ambiguous bool, metadata ...Metadata) Header {
	user := r.userOr(inherited)
	customer, account := r.parties()
	h := Header{
		Provider: r.Key.Provider, ID: r.Key.ID,
		UserID: orNull(user.ID), CustomerID: orNull(customer), Account: orNull(account),
		Metadata: Metadata{}, Ambiguous: ambiguous || user.Ambiguous,
		UpdatedAt: at.orNull(), EventID: orNull(r.EventID), Version: r.Version,
	}
	for _, m := range metadata {
		maps.Copy(h.Metadata, m)
	}
	return h
}

func (r Record) userOr(inherited User) User {
	if _, inherits := r.CustomerKey(); inherits {
		return inherited
	}
	return r.OwnUser()
}

// Mode is which of a provider's live and test events count.
type Mode string

// The modes.
const (
	ModeAny  Mode = "any"
	ModeLive Mode = "live"
	ModeTest Mode = "test"
)
