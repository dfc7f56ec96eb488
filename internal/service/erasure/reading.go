package erasure

import (
	"cmp"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/store"
)

// maxNamed bounds the users and the records that one body can have looked up.
const maxNamed = 20

// reading is whom and what an event's body names. No decoder reads the types that
// payhook ignores, so it also goes by the words that providers have in common.
type reading struct {
	users   []string
	records []billing.Key
	// subject is the event's own object, if that could be a record.
	subject billing.Key
	// made is when that object was made, or 0, and at is the event's time.
	made, at billing.Time
}

// kinds holds the words for each kind of record, as [kindOf] spells them.
var kinds = map[string]billing.Kind{
	"customer": billing.KindCustomer, "invoice": billing.KindInvoice,
	"subscription": billing.KindSubscription, "membership": billing.KindSubscription,
	"originaltransaction": billing.KindSubscription, "purchasetoken": billing.KindSubscription,
	"payment": billing.KindPayment, "paymentintent": billing.KindPayment,
	"transaction": billing.KindPayment, "order": billing.KindPayment,
}

func kindOf(word string) billing.Kind {
	return kinds[strings.TrimSuffix(strings.ToLower(strings.ReplaceAll(word, "_", "")), "id")]
}

func (r reading) madeBefore(cutoff billing.Time) bool {
	return cutoff != 0 && r.at != 0 && cmp.Or(r.made, r.at) < wholeSecond(cutoff)
}

func (s Service) read(e store.Event) (r reading) {
	addUser := func(id string) {
		if id != "" && len(id) <= billing.MaxUserBytes && len(r.users) < maxNamed {
			r.users = including(r.users, id)
		}
	}
	addRecord := func(kind billing.Kind, id string) (key billing.Key) {
		if kind != "" && id != "" && len(id) <= billing.MaxIDBytes && len(r.records) < maxNamed {
			if key = (billing.Key{Kind: kind, Provider: e.Provider, ID: id}); !slices.Contains(r.records, key) {
				r.records = append(r.records, key)
			}
		}
		return key
	}
	p, known := providers.Named(e.Provider)
	if addUser(e.User); !known || len(e.Body) == 0 {
		return r
	}
	at := cmp.Or(billing.TimeOf(e.SignedAt), billing.TimeOf(e.ReceivedAt))
	decoded := p.Decode(e.Body, settings.Rules{UserKeys: s.UserKeys}, at, func() string { return e.ID })
	addUser(decoded.User)

	// A type is a noun and a verb, such as customer.deleted or order_created.
	separator := "_"
	if strings.Contains(e.Type, ".") {
		separator = "."
	}
	cut := strings.LastIndex(e.Type, separator)
	noun, verb := e.Type[:max(cut, 0)], e.Type[cut+1:]
	if r.made, r.at = decoded.Created, decoded.At; verb == "created" {
		r.made = r.at
	}
	value, _ := decode(e.Body)
	r.subject = addRecord(kindOf(noun), cmp.Or(idAt(value, "data", "object"), idAt(value, "data")))
	anyText(value, "", false, func(key, value string, free bool) bool {
		// Outside of metadata, user_id is the provider's own.
		if free && slices.Contains(s.UserKeys, key) || key != "user_id" && slices.Contains(ownIDKeys, key) {
			addUser(value)
		} else if !free {
			addRecord(kindOf(key), value)
		}
		return false
	})
	addRecord(billing.KindCustomer, idAt(value, "data", "customer"))
	return r
}

// idAt returns the id of the object at a path, or "".
func idAt(value any, path ...string) string {
	for _, key := range append(path, "id") {
		fields, _ := value.(map[string]any)
		value = fields[key]
	}
	id, _ := value.(string)
	return id
}
