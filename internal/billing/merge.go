package billing

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"
)

// Limits that keep a record inside one DynamoDB item, whatever arrives.
const (
	// MaxValueBytes is the most that one event may say about one fact.
	MaxValueBytes = 40 << 10
	// MaxTiedBytes is the room for the snapshots of one instant.
	MaxTiedBytes = 48 << 10
	// MaxMembers is the most refunds, disputes, dependents and past-due times that one record keeps.
	MaxMembers = 250
)

// Merge returns the facts of a and b together, and changes neither.
//
// The higher rank wins each slot, and equal ranks pool their values. Where a
// limit is passed, what stays is a prefix in sorted order, which is the same
// whichever order the rest came in.
func Merge(a, b Facts) Facts {
	merged := make(Facts, len(a)+len(b))
	maps.Copy(merged, a)
	for slot, theirs := range b {
		ours, held := merged[slot]
		switch order := theirs.Compare(ours.Rank); {
		case !held || order > 0:
			merged[slot] = theirs
		case order == 0:
			merged[slot] = Fact{Rank: ours.Rank, Values: pool(slot, ours.Values, theirs.Values)}
		}
	}
	merged.dropEndedSpells()
	if members := merged.members(); len(members) > MaxMembers {
		slices.Sort(members)
		for _, slot := range members[MaxMembers:] {
			delete(merged, slot)
		}
	}
	return merged
}

// Pools reports whether a slot keeps every value of its highest rank, because
// its ties can be followed or must be flagged. Any other slot keeps one.
func Pools(slot string) bool { return slot == string(SlotSnapshot) || slot == string(SlotUser) }

func pool(slot string, a, b []string) []string {
	values := slices.Concat(a, b)
	slices.Sort(values)
	values = slices.Compact(values)
	if !Pools(slot) {
		return []string{slices.MaxFunc(values, func(a, b string) int { return revisionOf(a) - revisionOf(b) })}
	}
	size := 0
	for i, value := range values {
		if size += len(value); size > MaxTiedBytes {
			return values[:i+1]
		}
	}
	return values
}

// full reports whether values may have been dropped.
func (f Fact) full() bool {
	size := 0
	for _, value := range f.Values {
		size += len(value)
	}
	return size > MaxTiedBytes
}

func (f Facts) members() []string {
	var members []string
	for slot := range f {
		if IsMember(slot) {
			members = append(members, slot)
		}
	}
	return members
}

// Equal reports whether two facts are the same.
func (f Fact) Equal(o Fact) bool { return f.Rank == o.Rank && slices.Equal(f.Values, o.Values) }

// Apply merges a patch into r, which may be the zero Record. It returns the
// next version and true, or r and false if the patch adds nothing.
func (r Record) Apply(patch Record) (Record, bool) {
	facts := Merge(r.Facts, patch.Facts)
	if maps.EqualFunc(facts, r.Facts, Fact.Equal) {
		return r, false
	}
	next := Record{
		Key: patch.Key, Facts: facts, Version: r.Version + 1,
		EventID: r.EventID, WrittenAt: patch.WrittenAt, Quiet: patch.Quiet,
	}
	if next.IsNews(r) {
		next.EventID = cmp.Or(patch.EventID, r.EventID)
	}
	return next, true
}

// IsNews reports whether r says more than an earlier version. An old snapshot may
// be noted for the sake of a grace, and is stale all the same unless it moves one.
func (r Record) IsNews(before Record) bool {
	for slot, fact := range r.Facts {
		if !inSpell(slot) && !fact.Equal(before.Facts[slot]) {
			return true
		}
	}
	return r.Key.Kind == KindSubscription && SlotSnapshot.In(r).Value.Status == PastDue &&
		r.PastDueSince() != before.PastDueSince()
}

// WhyStale explains to an operator why a patch added nothing to r.
func (r Record) WhyStale(patch Record) string {
	for _, slot := range slices.Sorted(maps.Keys(patch.Facts)) {
		stored, offered := r.Facts[slot], patch.Facts[slot]
		at := stored.At.Std().Format(time.RFC3339Nano)
		switch {
		case stored.Compare(offered.Rank) <= 0, inSpell(slot):
		case stored.At > offered.At:
			return fmt.Sprintf("a newer %s, of %s, was already stored", slot, at)
		default:
			return fmt.Sprintf("the stored %s, of %s, is a later stage or final", slot, at)
		}
	}
	return "it added nothing to what was already stored"
}
