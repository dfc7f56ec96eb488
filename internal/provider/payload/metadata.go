package payload

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/valyala/fastjson"

	"github.com/payhook-dev/payhook/internal/billing"
)

const (
	// maxMetadataBytes has room for Stripe's 50 keys of 500 ASCII characters.
	maxMetadataBytes = 28 << 10
	maxMetadataDepth = 16
)

// Metadata copies a metadata object. It never fails: null values are left out,
// and so are the keys, last in sorted order first, that do not fit.
func (n Node) Metadata() billing.Metadata {
	var metadata billing.Metadata
	size := 0
	n.Fields(func(key []byte, field Node) {
		if !field.Set() {
			return
		}
		if metadata == nil {
			metadata = billing.Metadata{}
		}
		// Cannot fail: plain returns only what encoding/json can write.
		value, _ := json.Marshal(plain(field.value, maxMetadataDepth))
		metadata[strings.ToValidUTF8(string(key), "\uFFFD")] = value
		size += 6*len(key) + len(value) + 4 // a byte of a key may become \u00XX
	})
	if size > maxMetadataBytes {
		trim(metadata)
	}
	return metadata
}

func trim(metadata billing.Metadata) {
	room := maxMetadataBytes
	for _, key := range slices.Sorted(maps.Keys(metadata)) {
		quoted, _ := json.Marshal(key)
		if size := len(quoted) + len(metadata[key]) + 2; size <= room {
			room -= size
		} else {
			delete(metadata, key)
		}
	}
}

// plain converts a value for encoding/json, with null in place of anything
// nested too deeply and of numbers that JSON does not allow.
func plain(value *fastjson.Value, depth int) any {
	switch kind := value.Type(); {
	case kind == fastjson.TypeString:
		return strings.ToValidUTF8(string(value.GetStringBytes()), "\uFFFD")
	case kind == fastjson.TypeObject && depth > 0:
		fields := map[string]any{}
		value.GetObject().Visit(func(key []byte, field *fastjson.Value) {
			fields[strings.ToValidUTF8(string(key), "\uFFFD")] = plain(field, depth-1)
		})
		return fields
	case kind == fastjson.TypeArray && depth > 0:
		elements := []any{}
		for _, element := range value.GetArray() {
			elements = append(elements, plain(element, depth-1))
		}
		return elements
	case kind == fastjson.TypeNumber, kind == fastjson.TypeTrue, kind == fastjson.TypeFalse:
		if literal := value.MarshalTo(nil); json.Valid(literal) {
			return json.RawMessage(literal)
		}
	}
	return nil
}
