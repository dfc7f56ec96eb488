package erasure

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/payhook-dev/payhook/internal/billing"
)

// person is the texts that stand for a user. An id such as "42" or "test" also
// turns up by chance, in other people's events, so where it stands matters.
type person struct {
	id string
	// idKeys is the JSON keys whose value is a user's id.
	idKeys []string
	// emails are in lower case.
	emails []string
	// objects is the ids of the user's customers and other records at one provider.
	objects map[string]billing.Kind
}

// ownIDKeys is where providers, and payhook itself, put a user's id outside of metadata.
var ownIDKeys = []string{
	"user_id", "previous_user_id", "client_reference_id", "external_customer_id",
	"appAccountToken", "obfuscatedExternalAccountId",
}

// freeKeys is the JSON keys under which an app or an operator writes what they like.
var freeKeys = []string{"metadata", "custom_data", "external_id", "note"}

func isNumber(s string) bool { return strings.Trim(s, "0123456789") == "" }

// distinctive reports whether an id is unlike any word, amount or time.
func distinctive(id string) bool {
	if isNumber(id) {
		return len(id) > 13
	}
	return len(id) >= 20 || len(id) >= 6 && strings.ContainsAny(id, "0123456789@|")
}

// hasWord reports whether word is in s, and not as part of a longer id or address.
func hasWord(s, word string) bool {
	joins := func(r rune) bool {
		return unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune("_-+@|", r)
	}
	for from := 0; word != ""; from++ {
		at := strings.Index(s[from:], word)
		if at < 0 {
			break
		}
		from += at
		// A full stop joins only if more follows it.
		before, _ := utf8.DecodeLastRuneInString(strings.TrimSuffix(s[:from], "."))
		after, _ := utf8.DecodeRuneInString(strings.TrimPrefix(s[from+len(word):], "."))
		if !joins(before) && !joins(after) {
			return true
		}
	}
	return false
}

// is reports whether a value stands for the person. key is the one that it is
// under, and free whether it is inside one of freeKeys.
func (p person) is(key, value string, free bool) bool {
	switch kind, theirs := p.objects[value]; {
	case value == p.id && (slices.Contains(p.idKeys, key) || free && !isNumber(value)):
		return true
	case key == "appAccountToken" && strings.EqualFold(value, p.id):
		return true
	case (distinctive(p.id) || key == "note" && !isNumber(p.id)) && hasWord(value, p.id):
		return true
	case theirs && (distinctive(value) || strings.Contains(value, "_") || strings.HasPrefix(key, string(kind))):
		return true
	}
	return p.hasEmail(value)
}

func (p person) hasEmail(s string) bool {
	if !strings.Contains(s, "@") {
		return false
	}
	s = strings.ToLower(s)
	return slices.ContainsFunc(p.emails, func(email string) bool { return hasWord(s, email) })
}

// in reports whether a body names the person.
func (p person) in(body []byte) bool {
	if value, ok := decode(body); ok {
		return anyText(value, "", false, p.is)
	}
	// What cannot be parsed has no keys to go by.
	raw := string(body)
	found := func(id string) bool { return !isNumber(id) && hasWord(raw, id) || hasWord(raw, `"`+id+`"`) }
	return found(p.id) || p.hasEmail(raw) || slices.ContainsFunc(slices.Collect(maps.Keys(p.objects)), found)
}

func decode(body []byte) (value any, ok bool) {
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.UseNumber()
	return value, json.Valid(body) && decoder.Decode(&value) == nil
}

// anyText reports whether match holds for any string or number in a JSON value.
func anyText(value any, key string, free bool, match func(key, value string, free bool) bool) bool {
	free = free || slices.Contains(freeKeys, key)
	switch v := value.(type) {
	case string:
		inner, isEncoded := encoded(v)
		return match(key, v, free) || isEncoded && anyText(inner, key, free, match)
	case json.Number:
		return match(key, v.String(), free)
	case []any:
		return slices.ContainsFunc(v, func(item any) bool { return anyText(item, key, free, match) })
	case map[string]any:
		for key, field := range v {
			if anyText(field, key, free, match) {
				return true
			}
		}
	}
	return false
}

// emailsIn returns the addresses in a body, as search terms.
func emailsIn(body []byte) (emails []string) {
	value, _ := decode(body)
	anyText(value, "", false, func(key, value string, _ bool) bool {
		if strings.Contains(key, "email") && strings.Contains(value, "@") {
			emails = including(emails, billing.Term(value))
		}
		return false
	})
	return emails
}

// removal returns the patch that takes the person out of a record, and leaves all
// else as it is. It has no facts if the record does not name them.
func (p person) removal(r billing.Record) billing.Record {
	patch := billing.NewPatch(r.Key)
	for slot, fact := range r.Facts {
		var values []string
		for _, text := range fact.Values {
			values = append(values, p.without(text))
		}
		if !slices.Equal(values, fact.Values) {
			slices.Sort(values)
			patch.Facts[slot] = billing.Fact{Rank: fact.Rank, Values: slices.Compact(values)}
		}
	}
	if len(patch.Facts) == 0 {
		return patch
	}
	// A payment's reports are ranked against each other, so they rise together.
	reports := []billing.Slot[billing.PaymentReport]{billing.SlotPayment, billing.SlotCharge, billing.SlotSale}
	for _, slot := range reports {
		fact, held := r.Facts[string(slot)]
		if _, changed := patch.Facts[string(slot)]; held && !changed && r.Key.Kind == billing.KindPayment {
			patch.Facts[string(slot)] = fact
		}
	}
	for slot, fact := range patch.Facts {
		fact.Tie += removalTie
		patch.Facts[slot] = fact
	}
	return patch
}

// removalTie lifts a fact over every event of the same instant, so that none restores it.
const removalTie = 1 << 10

// without returns one value of a fact, less the fields and metadata keys that name the person.
func (p person) without(text string) string {
	if !strings.Contains(text, p.id) && !strings.Contains(text, `\`) && !p.hasEmail(text) {
		return text
	}
	value, _ := decode([]byte(text))
	fields, _ := value.(map[string]any)
	metadata, _ := fields["metadata"].(map[string]any)
	size := len(fields) + len(metadata)
	maps.DeleteFunc(metadata, func(key string, value any) bool { return anyText(value, key, true, p.is) })
	maps.DeleteFunc(fields, func(key string, value any) bool {
		switch key {
		case "user", "previous":
			return value == p.id
		case "email", "external_id", "failure_reason":
			return anyText(value, key, false, p.is)
		}
		return false
	})
	if len(fields)+len(metadata) == size {
		return text
	}
	removed, _ := json.Marshal(fields) // cannot fail: it was JSON
	return string(removed)
}
