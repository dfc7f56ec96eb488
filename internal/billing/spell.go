package billing

import (
	"cmp"
	"fmt"
	"strings"
)

// A grace runs from the start of the present spell of being past due. That takes
// two things that only grow: the newest snapshot that was not past due, and each
// one after it that was. Both have their snapshot's rank.
const (
	SlotStanding Slot[Mark]      = "standing"
	Overdues     Family[Overdue] = "was_past_due:"
)

// Overdue is one sighting of a subscription that was past due.
type Overdue struct {
	// Since is the period's start, where the sighting is no event but a read.
	Since Time `json:"since,omitempty"`
}

// NoteSpell adds to a patch what its snapshot, if it has one, says about being
// past due. read means that the snapshot was read, and so tells of no change.
//
// Unless the patch has its own [SlotStanding], being paid up counts as the later
// of two snapshots of one instant.
func (r Record) NoteSpell(read bool) {
	fact, held := r.Facts[string(SlotSnapshot)]
	if !held || r.Key.Kind != KindSubscription {
		return
	}
	// Most snapshots are spared the parsing.
	if strings.HasPrefix(fact.Values[0], `{"status":"`+string(PastDue)+`"`) {
		var sighting Overdue
		if read {
			sighting.Since = SlotSnapshot.In(r).Value.PeriodStart
		}
		// The newest sort first, and so are the ones that a full record keeps.
		Overdues.Of(fmt.Sprintf("%015x", int64(EndOfTime-fact.At))).Put(r, fact.Rank, sighting)
	} else if _, held := r.Facts[string(SlotStanding)]; !held {
		fact.Tie++
		SlotStanding.Put(r, fact.Rank, Mark{})
	}
}

func inSpell(slot string) bool {
	return slot == string(SlotStanding) || strings.HasPrefix(slot, string(Overdues))
}

// dropEndedSpells forgets the sightings from before the subscription was last paid up.
func (f Facts) dropEndedSpells() {
	standing, held := f[string(SlotStanding)]
	for slot, fact := range f {
		if held && strings.HasPrefix(slot, string(Overdues)) && fact.Compare(standing.Rank) < 0 {
			delete(f, slot)
		}
	}
}

// PastDueSince returns when the spell of a subscription that is past due began.
func (r Record) PastDueSince() Time {
	var first Known[Overdue]
	for _, sighting := range Overdues.In(r) {
		if !first.Held || sighting.At < first.At {
			first = sighting
		}
	}
	if first.Held {
		return cmp.Or(first.Value.Since, first.At)
	}
	snapshot := SlotSnapshot.In(r)
	if SlotStanding.In(r).At == snapshot.At {
		return snapshot.At // it was also paid up in that instant
	}
	return cmp.Or(snapshot.Value.PeriodStart, snapshot.At)
}
