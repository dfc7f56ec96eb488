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
			terms = append(terms, Term(fields.Email), Term(fields.Session), Term(fields.ExternalID))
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

// Erasure returns the patch that takes user ids, email addresses and metadata
// out of r, and leaves it with no user. Amounts and the provider's ids stay.
//
// Each erased fact just outranks the one that it replaces, so the events that
// are already known cannot bring it back.
func (r Record) Erasure(at Time) Record {
	patch := NewPatch(r.Key)
	for slot, fact := range r.Facts {
		erased := Fact{Rank: fact.Rank}
		for _, text := range fact.Values {
			erased.Values = append(erased.Values, withoutPersonalFields(text))
		}
		// A payment's reports are ranked against each other, so they rise together.
		isReport := slices.Contains(originSlots, Slot[Origin](slot)) && fact.Tie < erasedTie/2
		if isReport || !slices.Equal(erased.Values, fact.Values) {
			slices.Sort(erased.Values)
			erased.Values = slices.Compact(erased.Values)
			erased.Tie += erasedTie
			patch.Facts[slot] = erased
		}
	}
	return SlotLink.Put(patch, r.nextLink(at), Naming{Forgotten: true})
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
