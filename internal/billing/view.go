package billing

import (
	"maps"
	"time"
)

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
	Livemode   *bool      `json:"livemode"`
	Metadata   Metadata   `json:"metadata"`
	Ambiguous  bool       `json:"ambiguous"`
	UpdatedAt  *time.Time `json:"updated_at"`
	EventID    *string    `json:"event_id"`
	Version    int64      `json:"version"`

	// Grant is zero for an invoice.
	Grant Grant `json:"-"`
	// Forgotten means that the record has no user because theirs was erased.
	Forgotten bool `json:"-"`
}

// Head implements [View].
func (h Header) Head() Header { return h }

// Unlinked reports whether the record should have a user and has none.
func (h Header) Unlinked() bool { return h.UserID == nil && h.Account == nil && !h.Forgotten }

// Described reports whether r has a view. A customer has none, nor has an
// object that events have only mentioned.
func (r Record) Described() bool {
	_, state := r.Facts[string(SlotSnapshot)]
	_, session := r.Facts[string(SlotCheckout)]
	_, charge := r.Facts[string(SlotCharge)]
	return state || session || charge
}

// View returns what r shows at the given time, or nil unless [Record.Described].
func (p Policy) View(r Resolved, now time.Time) View {
	switch {
	case !r.Described():
		return nil
	case r.Key.Kind == KindSubscription:
		return p.subscription(r, now)
	case r.Key.Kind == KindPayment:
		return p.payment(r, now)
	}
	return p.invoice(r)
}

// header merges the metadata so that a later argument's keys win.
func (p Policy) header(r Resolved, at Time, ambiguous bool, metadata ...Metadata) Header {
	user, origin := r.User(), r.Origin()
	account := p.account(r.Key.Provider, origin)
	if account != "" && (user.Slot != SlotLink || user.From != r.Key) {
		user = User{} // another merchant wrote it
	}
	h := Header{
		Provider: r.Key.Provider, ID: r.Key.ID, UserID: orNull(user.ID), Forgotten: user.Forgotten,
		CustomerID: orNull(origin.Customer), Account: orNull(account), Livemode: origin.Livemode,
		Metadata: Metadata{}, Ambiguous: ambiguous || user.Ambiguous,
		UpdatedAt: at.orNull(), EventID: orNull(r.EventID), Version: r.Version,
	}
	for _, m := range metadata {
		maps.Copy(h.Metadata, m)
	}
	return h
}
