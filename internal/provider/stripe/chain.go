package stripe

import (
	"encoding/base64"
	"encoding/binary"
	"hash/fnv"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// chain describes the event as a step from the subscription as it was, by
// previous_attributes, to the subscription as it is.
//
// The coarse step covers what payhook shows. The fine step adds every other
// top-level scalar, such as latest_invoice, which often tells the two As of
// A→B→A apart, but fails to join up if Stripe left a change unlisted.
//
// The digests are compared with stored ones, so they are part of the format.
func (e event) chain(state billing.Snapshot) billing.Chain {
	metadata, previous := e.object.Get("metadata"), e.previous.Quiet()
	shown, scalars := digestShown(state), digestScalars(e.object, nil)
	ownKeys := digestScalars(metadata, nil)
	shownBefore, scalarsBefore, ownKeysBefore := shown, scalars, ownKeys
	extra := digestExtra(state)
	extraBefore := extra
	if previous.IsObject() {
		was := snapshot(layers{over: previous, base: e.object})
		shownBefore, extraBefore = digestShown(was), digestExtra(was)
		scalarsBefore += undo(previous, e.object)
		ownKeysBefore += undo(previous.Get("metadata"), metadata)
	}
	before, after := shownBefore+3*ownKeysBefore, shown+3*ownKeys
	chain := billing.Chain{Steps: []billing.Step{
		{encodeDigest(before + scalarsBefore), encodeDigest(after + scalars)},
		{encodeDigest(before), encodeDigest(after)},
	}, Extra: billing.Step{extraBefore, extra}}
	if fine := chain.Steps[0]; fine[0] != fine[1] || extraBefore != extra {
		chain.Event = encodeDigest(digest([]byte(e.ID)))
	}
	return chain
}

func digestShown(v billing.Snapshot) uint64 {
	text := append(make([]byte, 0, 256), v.ProviderStatus...)
	for _, item := range v.Items {
		text = append(append(text, 0), item.Price...)
	}
	for _, at := range []billing.Time{v.PeriodEnd, v.CancelAt, v.TrialEnd} {
		text = binary.AppendVarint(text, int64(at))
	}
	if v.Quantity != nil {
		text = binary.AppendVarint(text, *v.Quantity)
	}
	return digest(text)
}

// digestExtra covers a pause and the further items' quantities, or is empty if
// there are neither.
func digestExtra(v billing.Snapshot) string {
	text := []byte(v.Pause)
	for _, item := range v.Items[min(1, len(v.Items)):] {
		text = binary.AppendVarint(text, provider.OrZero(item.Quantity))
	}
	if len(text) == 0 {
		return ""
	}
	return encodeDigest(digest(text))
}

// digestScalars sums the digests of an object's fields, so that their order
// does not count and one of them can be swapped for its earlier value. A field
// that is null, empty or not a scalar counts as absent. If among is not nil, only
// the fields in it count.
func digestScalars(object payload.Node, among map[string]bool) (sum uint64) {
	text := make([]byte, 0, 128)
	object.Fields(func(key []byte, field payload.Node) {
		if among != nil && !among[string(key)] {
			return
		}
		if text = field.AppendScalar(append(append(text[:0], key...), 0)); len(text) > len(key)+1 {
			sum += digest(text)
		}
	})
	return sum
}

// undo returns what to add to an object's digest to get its earlier one.
func undo(previous, object payload.Node) uint64 {
	changed := map[string]bool{}
	previous.Fields(func(key []byte, _ payload.Node) { changed[string(key)] = true })
	return digestScalars(previous, nil) - digestScalars(object, changed)
}

func digest(text []byte) uint64 {
	hash := fnv.New64a()
	hash.Write(text)
	// FNV alone is too regular for sums of its results to stay apart.
	sum := hash.Sum64()
	sum = (sum ^ sum>>32) * 0x9e3779b97f4a7c15
	return sum ^ sum>>29
}

func encodeDigest(sum uint64) string {
	return base64.RawURLEncoding.EncodeToString(binary.BigEndian.AppendUint64(make([]byte, 0, 8), sum)[:6])
}
