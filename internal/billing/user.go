package billing

import (
	"cmp"
	"slices"
)

// UserSlots lists the slots that name a record's user, strongest first.
var UserSlots = []Slot[Naming]{SlotLink, SlotUser, SlotSessionUser, SlotPayer}

// UserPrefix starts the owner of every record that names its own user.
const UserPrefix = "user/"

// User is whose a record is, and how that is known.
type User struct {
	ID        string
	Slot      Slot[Naming]
	Ambiguous bool
	// Forgotten means that the record's user was erased, and ID is empty.
	Forgotten bool
	// From is the record that names the user.
	From Key
}

func (u User) decided() bool { return u.ID != "" || u.Forgotten }

// Name adds a user to a patch. No user says nothing, so it never unlinks.
func (r Record) Name(slot Slot[Naming], rank Rank, user string) Record {
	if user == "" {
		return r
	}
	return slot.Put(r, rank, Naming{User: user})
}

// Link returns the patch by which an operator gives r a user or, with no user,
// takes that back. It outranks the last link even if that one's clock ran ahead.
func (r Record) Link(user string, at Time) Record {
	return SlotLink.Put(NewPatch(r.Key), r.nextLink(at), Naming{User: user})
}

func (r Record) nextLink(at Time) Rank { return Rank{At: max(at, r.Facts[string(SlotLink)].At+1)} }

// OwnUser returns the user that r itself names, if any.
func (r Record) OwnUser() User {
	for _, slot := range UserSlots {
		named := slot.In(r)
		user := User{ID: named.Value.User, Slot: slot, Ambiguous: named.Ambiguous, Forgotten: named.Value.Forgotten}
		if user.From = r.Key; user.decided() {
			return user
		}
	}
	return User{}
}

// originSlots lists the slots that have an [Origin], most trusted first.
var originSlots = []Slot[Origin]{
	Slot[Origin](SlotSnapshot), Slot[Origin](SlotCheckout), Slot[Origin](SlotCharge), Slot[Origin](SlotPaid),
}

// Origin returns where r comes from, by the first fact that knows each field.
func (r Record) Origin() (origin Origin) {
	first := true
	for _, slot := range originSlots {
		known := slot.In(r)
		if known.Held && first {
			origin.Account, origin.Revision, first = known.Value.Account, known.Value.Revision, false
		}
		origin.Customer = cmp.Or(origin.Customer, known.Value.Customer)
		origin.Seller = cmp.Or(origin.Seller, known.Value.Seller)
		origin.Livemode = cmp.Or(origin.Livemode, known.Value.Livemode)
		origin.Reviewed = origin.Reviewed || known.Value.Reviewed
	}
	return origin
}

// CustomerKey returns the key of r's customer, if it has one.
func (r Record) CustomerKey() (Key, bool) {
	origin := r.Origin()
	return Key{KindCustomer, r.Key.Provider, origin.Customer}, origin.Customer != "" && origin.Account == ""
}

// Parents returns the records that r takes its user from, strongest first: its
// invoice, its subscription and its customer. There are none if r names its own
// user, or belongs to a connected account.
func (r Record) Parents() (parents []Key) {
	origin := r.Origin()
	if r.OwnUser().decided() || origin.Account != "" {
		return nil
	}
	paidFor := SlotPaidFor.In(r).Value
	if r.Key.Kind == KindSubscription {
		paidFor.Subscription = r.predecessor()
	}
	if r.Key.Kind == KindInvoice {
		paidFor.Subscription = SlotInvoice.In(r).Value.Subscription
	}
	parents = []Key{
		{KindInvoice, r.Key.Provider, paidFor.Invoice},
		{KindSubscription, r.Key.Provider, paidFor.Subscription},
		{KindCustomer, r.Key.Provider, origin.Customer},
	}
	return slices.DeleteFunc(parents, func(key Key) bool { return key.ID == "" })
}

// Owner is what stores index a record under: its own user, else its customer,
// else "". The index may list too much, so readers check each record's user.
func (r Record) Owner() string {
	user := r.OwnUser()
	if user.ID != "" {
		return UserPrefix + user.ID
	}
	if customer, ok := r.CustomerKey(); ok && !user.Forgotten {
		return customer.String()
	}
	return ""
}

// BearsOnAccess reports whether a user's entitlements need r. Invoices and
// renewal payments pile up for years, and that read never touches them.
func (r Record) BearsOnAccess() bool {
	if r.Key.Kind == KindPayment {
		plan, items := r.offer()
		return plan != "" || len(items) > 0
	}
	return r.Key.Kind != KindInvoice
}

// dependents lists, on a parent, records that take their user from it.
var dependents = map[Kind]Family[Mark]{
	KindSubscription: "waiting:", KindPayment: "waiting_payment:", KindInvoice: "waiting_invoice:",
}

// AddDependent returns the patch that lists a record on its parent.
func AddDependent(parent, dependent Key) Record {
	return dependents[dependent.Kind].Of(dependent.ID).Put(NewPatch(parent), Rank{}, Mark{})
}

// Dependents returns the records that are listed on r by [AddDependent].
func (r Record) Dependents() (keys []Key) {
	for kind, family := range dependents {
		for id := range family.In(r) {
			keys = append(keys, Key{kind, r.Key.Provider, id})
		}
	}
	return keys
}

// Heirs returns those of a record's [Record.Dependents] that may bear on access: the
// subscriptions that follow a subscription, and the purchases that were made with it.
func (r Record) Heirs() []Key {
	if r.Key.Kind != KindSubscription {
		return nil
	}
	// One with no customer lists every renewal too, and those pile up.
	_, indexed := r.CustomerKey()
	purchases := indexed || SlotOneTime.In(r).Held
	return slices.DeleteFunc(r.Dependents(), func(key Key) bool {
		return key.Kind == KindInvoice || key.Kind == KindPayment && !purchases
	})
}
