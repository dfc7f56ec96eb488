package billing

import (
	"cmp"
	"slices"
)

// Set is records that were read together. One that was looked for and does not
// exist has no facts.
type Set map[Key]Record

// Resolved is a record with what it takes from its parents.
type Resolved struct {
	Record
	// Inherited is the user of its parents.
	Inherited User
	// Subscription is that of a renewal's invoice. A purchase's has none.
	Subscription string
}

// User returns whose the record is.
func (r Resolved) User() User {
	if own := r.OwnUser(); own.decided() {
		return own
	}
	return r.Inherited
}

// Has reports whether a record was looked for.
func (s Set) Has(key Key) bool {
	_, read := s[key]
	return read
}

// Descends reports whether ancestor is among r's parents, or theirs.
func (s Set) Descends(r Record, ancestor Key) bool {
	return slices.ContainsFunc(s.parents(r), func(key Key) bool {
		return key == ancestor || s.Descends(s[key], ancestor)
	})
}

// Needs returns the records that resolving r needs, and that s lacks. Once they
// are added, it may need their parents too.
func (s Set) Needs(r Record) (keys []Key) {
	if invoice, ok := r.InvoiceKey(); ok && !s.Has(invoice) && !r.BearsOnAccess() {
		keys = append(keys, invoice) // for its subscription, even if r names its own user
	}
	for _, key := range s.parents(r) {
		if parent, read := s[key]; read {
			keys = append(keys, s.Needs(parent)...)
		} else {
			keys = append(keys, key)
		}
	}
	return keys
}

// Resolve returns r with what it takes from the records in s.
func (s Set) Resolve(r Record) Resolved {
	resolved := Resolved{Record: r}
	if invoice, ok := r.InvoiceKey(); ok && !r.BearsOnAccess() {
		resolved.Subscription = SlotInvoice.In(s[invoice]).Value.Subscription
	}
	for _, parent := range s.parents(r) {
		if resolved.Inherited = s.Resolve(s[parent]).User(); resolved.Inherited.decided() {
			break
		}
	}
	return resolved
}

// InvoiceKey returns the key of the invoice that r pays, if it pays one.
func (r Record) InvoiceKey() (Key, bool) {
	id := SlotPaidFor.In(r).Value.Invoice
	return Key{KindInvoice, r.Key.Provider, id}, id != ""
}

// Of returns the records in s that are user's, ordered by key.
func (s Set) Of(user string) (held []Resolved) {
	for _, r := range s {
		if resolved := s.Resolve(r); user != "" && resolved.User().ID == user {
			held = append(held, resolved)
		}
	}
	slices.SortFunc(held, Resolved.Compare)
	return held
}

// Compare orders records by key.
func (r Resolved) Compare(o Resolved) int { return cmp.Compare(r.Key.String(), o.Key.String()) }
