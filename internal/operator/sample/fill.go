package sample

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"regexp"
	"strconv"
	"time"
)

// Fill is what varies in a sample. What is left empty keeps the sample's own value.
type Fill struct {
	User string
	// ID ends the id of every object, as in sub_ID and cus_ID.
	ID string
	// Event ends the event's id. If it is empty, the id is a new one.
	Event string
	At    time.Time
	// Price is a key as PAYHOOK_PLANS takes it, and Plan the name of what it sells.
	// [Sold] works out each from the other.
	Price, Plan string
	Email       string
	Quantity    *int64
}

// A placeholder is {{name}} or {{name|default}}. One that is a whole string, and
// has an empty value and a default, becomes null.
var placeholder = regexp.MustCompile(`("?)\{\{(\w+)(\|[^}]*)?\}\}("?)`)

// defaults returns each placeholder of a template, with its default.
func defaults(template []byte) map[string]string {
	found := map[string]string{}
	for _, match := range placeholder.FindAllSubmatch(template, -1) {
		if found[string(match[2])] = ""; len(match[3]) > 0 {
			found[string(match[2])] = string(match[3][1:])
		}
	}
	return found
}

// Takes reports whether a sample has a place for "price", "email" or "quantity".
func Takes(provider, name, what string) bool {
	template, _ := load(provider, name)
	has := defaults(template)
	_, direct := has[what]
	return direct || what == "price" && roleOf(has) != ""
}

func (f Fill) values(provider string) map[string]string {
	at := f.At.UTC().Truncate(time.Millisecond)
	values := spell(provider, f.Price, f.Plan)
	values["user"], values["id"], values["event"] = f.User, f.ID, cmp.Or(f.Event, rand.Text())
	for name, t := range map[string]time.Time{"now": at, "end": at.AddDate(0, 1, 0)} {
		values[name], values[name+"_ms"] = strconv.FormatInt(t.Unix(), 10), strconv.FormatInt(t.UnixMilli(), 10)
		values[name+"_iso"] = t.Format(time.RFC3339Nano)
	}
	if f.Email != "" {
		values["email"] = f.Email
	}
	if f.Quantity != nil {
		values["quantity"] = strconv.FormatInt(*f.Quantity, 10)
	}
	return values
}

// Body returns a sample, and false if the provider has none of that name.
func Body(provider, name string, f Fill) ([]byte, bool) {
	template, found := load(provider, name)
	values, own := f.values(provider), defaults(template)
	return placeholder.ReplaceAllFunc(template, func(text []byte) []byte {
		match := placeholder.FindSubmatch(text)
		value, given := values[string(match[2])]
		if !given {
			value = own[string(match[2])]
		}
		if value == "" && len(match[3]) > 0 && len(match[1]) > 0 && len(match[4]) > 0 {
			return []byte("null")
		}
		quoted, _ := json.Marshal(value) // a string cannot fail
		return []byte(string(match[1]) + string(quoted[1:len(quoted)-1]) + string(match[4]))
	}), found
}

func load(provider, name string) ([]byte, bool) {
	template, err := bodies.ReadFile("bodies/" + provider + "/" + name + ".json")
	return template, err == nil
}
