package billing

import (
	"encoding/json"
	"slices"
	"strings"
)

// searchable is the fields, of any fact, that an operator may search by.
type searchable struct {
	Email      string `json:"email"`
	Session    string `json:"session"`
	ExternalID string `json:"external_id"`
	Ticket     string `json:"ticket"`
}

// Term returns text as [Record.Terms] has it: an email address is in lower case.
func Term(text string) string {
	if text = strings.TrimSpace(text); strings.Contains(text, "@") {
		return strings.ToLower(text)
	}
	return text
}

// Terms returns what r can be found by, besides its key and its user: email
// addresses, and the ids of its customer, sessions, charges, refunds and disputes.
func (r Record) Terms() (terms []string) {
	for slot, fact := range r.Facts {
		if id, ok := strings.CutPrefix(slot, string(Refunds)); ok {
			terms = append(terms, id)
		} else if id, ok := strings.CutPrefix(slot, string(Disputes)); ok {
			terms = append(terms, id)
		}
		for _, text := range fact.Values {
			var fields searchable
			_ = json.Unmarshal([]byte(text), &fields) // a fact without them has no terms
			terms = append(terms, Term(fields.Email), Term(fields.Session), Term(fields.ExternalID), fields.Ticket)
		}
	}
	// The owner index leads from a customer only to records that name no user.
	if customer, ok := r.CustomerKey(); ok && r.Key.Kind != KindInvoice && r.OwnUser().ID != "" {
		terms = append(terms, customer.ID)
	}
	slices.Sort(terms)
	return slices.DeleteFunc(slices.Compact(terms), func(term string) bool { return term == "" || term == r.Key.ID })
}

// personalFields is the JSON fields, of any fact, that identify a person.
var personalFields = []string{"user", "previous", "email", "metadata"}

// erasedTie lifts an erased fact over every event of the same instant.
const erasedTie = 1 << 20

// Anonymous returns the patch that takes user ids, email addresses and metadata
// out of r. Amounts and the provider's ids stay. It has no facts if r has none of those.
//
// Each erased fact just outranks the one that it replaces, so the events that
// are already known cannot bring it back.
func (r Record) Anonymous() Record {
	patch := NewPatch(r.Key)
	for slot, fact := range r.Facts {
		var values []string
		for _, text := range fact.Values {
			values = append(values, withoutPersonalFields(text))
		}
		if !slices.Equal(values, fact.Values) {
			slices.Sort(values)
			patch.Facts[slot] = Fact{Rank: fact.Rank, Values: slices.Compact(values)}
		}
	}
	// A payment's reports are ranked against each other, so they rise together.
	for _, slot := range originSlots {
		fact, held := r.Facts[string(slot)]
		_, changed := patch.Facts[string(slot)]
		if held && !changed && len(patch.Facts) > 0 && r.Key.Kind == KindPayment && fact.Tie < erasedTie/2 {
			patch.Facts[string(slot)] = fact
		}
	}
	for slot, fact := range patch.Facts {
		fact.Tie += erasedTie
		patch.Facts[slot] = fact
	}
	return patch
}

// Erasure is [Record.Anonymous], and leaves r with no user whatever later events say.
func (r Record) Erasure(at Time) Record {
	return SlotLink.Put(r.Anonymous(), r.nextLink(at), Naming{Forgotten: true})
}

// seal is a link that says that a record's user was erased.
type seal struct {
	Naming
	// Ticket is a term that leads to the record until the rest of it is erased.
	Ticket string `json:"ticket,omitempty"`
}

// Seal returns the patch that leaves r with no user at once, and lists it under
// ticket until [Record.Erasure] follows.
func (r Record) Seal(at Time, ticket string) Record {
	return Slot[seal](SlotLink).Put(NewPatch(r.Key), r.nextLink(at), seal{Naming{Forgotten: true}, ticket})
}

// Sealed reports whether r has had [Record.Seal], and waits for [Record.Erasure].
func (r Record) Sealed() bool { return Slot[seal](SlotLink).In(r).Value.Ticket != "" }

// Named returns every user whose id r holds, whether or not it is theirs.
func (r Record) Named() (users []string) {
	for _, slot := range append(slices.Clone(UserSlots), Slot[Naming](SlotInherited)) {
		for _, text := range r.Facts[string(slot)].Values {
			var names Inheritance
			_ = json.Unmarshal([]byte(text), &names) // stores call Record.Check on all that they load
			users = append(users, names.User, names.Previous)
		}
	}
	slices.Sort(users)
	return slices.DeleteFunc(slices.Compact(users), func(user string) bool { return user == "" })
}

// LinkedFromErased reports whether r is linked to one user, while its provider names
// another whose id was taken out of it.
func (r Record) LinkedFromErased() bool {
	return SlotLink.In(r).Value.User != "" && slices.ContainsFunc(UserSlots[1:], func(slot Slot[Naming]) bool {
		named := slot.In(r)
		return named.Held && named.Value.User == ""
	})
}

// PartOf returns the invoice and the subscription that r bills or pays, whoever's it is.
func (r Record) PartOf() []Key {
	paidFor := SlotPaidFor.In(r).Value
	if r.Key.Kind == KindInvoice {
		paidFor.Subscription = SlotInvoice.In(r).Value.Subscription
	}
	keys := []Key{
		{KindInvoice, r.Key.Provider, paidFor.Invoice}, {KindSubscription, r.Key.Provider, paidFor.Subscription},
	}
	return slices.DeleteFunc(keys, func(key Key) bool { return key.ID == "" })
}

// SlotBought is the latest time at which a buyer chose to start a subscription, at a
// provider that keeps the old id for one who comes back. A renewal is no such time.
const SlotBought Slot[Mark] = "bought"

// BoughtAgain reports whether r was erased, and has been bought anew since.
func (r Record) BoughtAgain() bool {
	link := SlotLink.In(r)
	return link.Value.Forgotten && SlotBought.In(r).At > link.At
}

// Predates reports whether r's facts show that its object existed before a time.
func (r Record) Predates(at Time) bool {
	before := func(slot string) bool { return r.Facts[slot].At != 0 && r.Facts[slot].At < at }
	return slices.ContainsFunc(originSlots, func(slot Slot[Origin]) bool { return before(string(slot)) }) ||
		slices.ContainsFunc(UserSlots[1:], func(slot Slot[Naming]) bool { return before(string(slot)) })
}

func withoutPersonalFields(text string) string {
	var fields map[string]json.RawMessage
	_ = json.Unmarshal([]byte(text), &fields) // stores call Record.Check on all that they load
	count := len(fields)
	for _, name := range personalFields {
		delete(fields, name)
	}
	if len(fields) == count {
		return text
	}
	erased, _ := json.Marshal(fields)
	return string(erased)
}
