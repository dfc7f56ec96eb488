// Package billing holds what payhook knows about subscriptions, payments,
// invoices and customers, and turns it into what users see.
//
// A [Record] is a few independent facts. [Merge] is commutative, associative
// and idempotent, and every view is computed from the merged facts, so the
// order in which events arrive cannot matter. The package does no I/O, reads
// no clock and knows no provider by name.
package billing

import (
	"fmt"
	"slices"
	"strings"
)

// Limits on identifiers, in bytes. They keep every stored key inside
// DynamoDB's key sizes.
const (
	MaxIDBytes   = 255
	MaxUserBytes = 1024
	// MaxRecordIDBytes is for a provider whose records are kept under long tokens.
	MaxRecordIDBytes = 900
)

// Kind is what a record describes.
type Kind string

// The kinds of record.
const (
	KindSubscription Kind = "subscription"
	KindPayment      Kind = "payment"
	KindInvoice      Kind = "invoice"
	KindCustomer     Kind = "customer"
)

// Kinds is every kind.
var Kinds = []Kind{KindSubscription, KindPayment, KindInvoice, KindCustomer}

// Manual is the provider of the subscriptions that an operator grants.
const Manual = "manual"

// Key names a record. Ids are scoped by provider.
type Key struct {
	Kind     Kind
	Provider string
	ID       string
}

// String returns "kind/provider/id", or "" for the zero key. The id comes
// last, so no text in it can make two keys collide.
func (k Key) String() string {
	if k == (Key{}) {
		return ""
	}
	return string(k.Kind) + "/" + k.Provider + "/" + k.ID
}

// ParseKey is the inverse of [Key.String].
func ParseKey(s string) (Key, error) {
	parts := strings.SplitN(s, "/", 3)
	if len(parts) != 3 || !slices.Contains(Kinds, Kind(parts[0])) || parts[1] == "" || parts[2] == "" {
		return Key{}, fmt.Errorf("%q is not a record: write KIND/PROVIDER/ID, where KIND is one of %v", s, Kinds)
	}
	return Key{Kind(parts[0]), parts[1], parts[2]}, nil
}

// MarshalText implements [encoding.TextMarshaler].
func (k Key) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (k *Key) UnmarshalText(text []byte) (err error) {
	*k, err = ParseKey(string(text))
	return err
}
