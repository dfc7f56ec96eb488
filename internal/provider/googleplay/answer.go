package googleplay

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// Cause is why a purchase was read.
type Cause string

// The causes.
const (
	ByNotification Cause = "notification"
	ByClaim        Cause = "claim"
	BySync         Cause = "sync"
)

// Answer is what Google's API said of a purchase. Its JSON is the body of an event,
// so a replay calls nobody. It is part of the stored format.
type Answer struct {
	// ReadAt is just before the request. The newest answer wins.
	ReadAt  time.Time    `json:"read_at"`
	By      Cause        `json:"by"`
	Package string       `json:"package"`
	Kind    billing.Kind `json:"kind"`
	Token   string       `json:"token"`

	// HeardAt is when the latest notification that this answers had arrived.
	HeardAt time.Time `json:"heard_at,omitzero"`

	Purchase json.RawMessage `json:"purchase,omitempty"`
	// Orders holds the purchase's latest orders, for their amounts. Incomplete means
	// that one could not be read for now.
	Orders     []json.RawMessage `json:"orders,omitempty"`
	Incomplete bool              `json:"incomplete,omitempty"`
	// Voided holds the purchase's entries in the list of voided ones.
	Voided []json.RawMessage `json:"voided,omitempty"`

	// Refused is the status with which Google disowned the token. Lapsed means that
	// this was to be expected, as the subscription had run out.
	Refused int  `json:"refused,omitempty"`
	Lapsed  bool `json:"lapsed,omitempty"`
	// Acknowledged means that Google took the acknowledgement of the purchase, as read at ReadAt.
	Acknowledged bool `json:"acknowledged,omitempty"`
}

// Answer starts the answer of a read that begins now. It is dated after all that
// is known of the purchase, even if another function's clock ran ahead.
func (p Purchase) Answer(by Cause, now time.Time) Answer {
	at := max(billing.TimeOf(now), p.HeardAt, p.ReadAt+1)
	a := Answer{ReadAt: at.Std(), By: by, Package: p.Package, Kind: p.Key.Kind, Token: p.Key.ID}
	if p.HeardAt != 0 {
		a.HeardAt = p.HeardAt.Std()
	}
	return a
}

// Lapsed reports whether a refusal means that a stored subscription ended long ago.
// Google also answers 410 for some that it has only just sold.
func (p Purchase) Lapsed(a Answer) bool {
	return a.Refused == http.StatusGone && p.Sale.Kind == billing.KindSubscription &&
		p.expiry <= billing.TimeOf(a.ReadAt)
}

// Event returns the id and the body of the event that stores the answer.
func (a Answer) Event() (id string, body []byte) {
	body, _ = json.Marshal(a) // cannot fail: what is raw in it has been parsed
	id = fmt.Sprintf("read_%.12x", sha256.Sum256(body))
	return id, fmt.Appendf(nil, `{"id":%q,%s`, id, body[1:])
}

func isAnswer(root payload.Node) bool { return root.Get("read_at").Exists() }

// event is an answer that is being decoded.
type event struct {
	*provider.Event
	root, purchase payload.Node
	key            billing.Key
	reading        reading
}

func answer(root payload.Node, decoded *provider.Event) {
	kind := billing.Kind(root.Get("kind").Text())
	e := &event{
		Event: decoded, root: root, purchase: root.Get("purchase"),
		key: billing.Key{Kind: kind, Provider: Name, ID: requiredToken(root.Get("token"))},
		reading: reading{
			Package: root.Get("package").Text(), HeardAt: root.Get("heard_at").Time(),
			Incomplete: root.Get("incomplete").True(), By: Cause(root.Get("by").Text()),
		},
	}
	e.ID, e.Type, e.At = root.Get("id").ID(), "PURCHASE_READ", root.Get("read_at").Required().Time()
	switch refused := root.Get("refused"); {
	case e.key.Kind != billing.KindSubscription && e.key.Kind != billing.KindPayment:
		root.Fail("the answer is of no known kind")
		return
	case e.At == 0:
		root.Fail("the answer has no time")
	case root.Get("acknowledged").True():
		e.Type = "PURCHASE_ACKNOWLEDGED"
		slotAcknowledged.Put(patchOf(decoded, e.key), e.Rank(), billing.Mark{})
		return
	case root.Get("lapsed").True() && e.key.Kind == billing.KindSubscription:
		billing.SlotGone.Put(patchOf(decoded, e.key), e.Rank(), billing.Mark{})
	case refused.Set():
		root.Fail("Google answered %s: it knows no such purchase in %s", refused.Text(), e.reading.Package)
	case e.key.Kind == billing.KindSubscription:
		e.subscription()
	default:
		e.product()
	}
	for _, voided := range root.Get("voided").Array() {
		if order := voided.Get("orderId").ID(); order != "" && !voided.Get("voidedQuantity").Set() {
			void(decoded, e.key, order, voided.Get("voidedTimeMillis").Time())
		}
	}
	slotRead.Put(patchOf(decoded, e.key), e.Rank(), e.reading)
}

// patchOf returns the event's one patch for a record.
func patchOf(e *provider.Event, key billing.Key) billing.Record {
	for _, patch := range e.Patches {
		if patch.Key == key {
			return patch
		}
	}
	return e.Patch(key.Kind, key.ID)
}

// origin marks a test purchase. Its event is not marked, so it is stored in every mode.
func origin(test payload.Node) billing.Origin {
	return billing.Origin{Livemode: new(!test.Set()), Reviewed: test.Set()}
}

// awaitAcknowledgement notes that a paid purchase of a product may need one.
func (e *event) awaitAcknowledgement(product string) {
	if e.purchase.Get("acknowledgementState").Text() == "ACKNOWLEDGEMENT_STATE_PENDING" {
		e.reading.Unacknowledged = product
	}
}
