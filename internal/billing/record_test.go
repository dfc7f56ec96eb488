package billing

import (
	"testing"

	"github.com/google/go-cmp/cmp"
)

// said returns what one event says of a slot.
func said[T any](slot Slot[T], at Time, value T) Facts {
	return slot.Put(NewPatch(Key{}), Rank{At: at}, value).Facts
}

func keyOf(kind Kind) Key { return Key{kind, "p", string(kind) + "_1"} }

func recordOf(kind Kind, events ...Facts) Record {
	r := NewPatch(keyOf(kind))
	for _, facts := range events {
		r.Facts = Merge(r.Facts, facts)
	}
	return r
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got)\n%s", what, diff)
	}
}

func TestAKeyNeedsAKnownKindAProviderAndAnID(t *testing.T) {
	for _, text := range []string{"payment", "payment/p", "refund/p/1", "payment//1", "payment/p/"} {
		if key, err := ParseKey(text); err == nil {
			t.Errorf("%q was read as %v", text, key)
		}
	}
}

func TestOnlyARankMadeByEarliestIsEarliest(t *testing.T) {
	for rank, want := range map[Rank]bool{Earliest(5): true, {At: 5}: false, {}: false} {
		if rank.IsEarliest() != want {
			t.Errorf("%+v: want %t", rank, want)
		}
	}
}
