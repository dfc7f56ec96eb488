package billing

// UserSlots lists the slots that name a record's user, strongest first.
var UserSlots = []Slot{SlotLink, SlotUser, SlotSessionUser, SlotPayer}

// UserPrefix starts the owner of every record that names its own user.
const UserPrefix = "user/"

// User is whose a record is, and how that is known.
type User struct {
	ID        string
	Slot      Slot
	Ambiguous bool
}

// OwnUser returns the user that r itself names, if any.
func (r Record) OwnUser() User {
	for _, slot := range UserSlots {
		if fact, held := r.Facts[slot]; held {
			v, ambiguous := fact.resolve()
			return User{ID: v.User, Slot: slot, Ambiguous: ambiguous}
		}
	}
	return User{}
}

// parties returns the provider's customer id and, for an object of a connected
// account, that account.
func (r Record) parties() (customer, account string) {
	first := true
	for _, slot := range []Slot{SlotState, SlotSession, SlotCharge, SlotPaid} {
		fact, held := r.Facts[slot]
		if !held {
			continue
		}
		v := fact.value()
		if first {
			account, first = v.Account, false
		}
		if v.Customer != "" {
			return v.Customer, account
		}
	}
	return "", account
}

// CustomerKey returns the customer record that decides r's user. There is none
// if r names its own user, has no customer or belongs to a connected account.
func (r Record) CustomerKey() (Key, bool) {
	if r.OwnUser().ID != "" {
		return Key{}, false
	}
	customer, account := r.parties()
	return Key{KindCustomer, r.Key.Provider, customer}, customer != "" && account == ""
}

// Owner is what stores index a record under: its own user, else its customerKey,
// else "". The index may list too much, so readers check each record's user.
func (r Record) Owner() string {
	if user := r.OwnUser(); user.ID != "" {
		return UserPrefix + user.ID
	}
	if customerKey, ok := r.CustomerKey(); ok {
		return customerKey.String()
	}
	return ""
}

// BearsOnAccess reports whether a user's entitlements need r. Invoices and
// renewal payments pile up for years, and that read never touches them.
func (r Record) BearsOnAccess() bool {
	if r.Key.Kind == KindPayment {
		return r.Facts[SlotSession].value().Plan != ""
	}
	return r.Key.Kind != KindInvoice
}

// Named returns the user in one slot, or "".
func (r Record) Named(slot Slot) string { return r.Facts[slot].value().User }
