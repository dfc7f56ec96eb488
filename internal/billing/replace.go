package billing

// A provider may make a new subscription for each change of plan. These slots tie
// the two together.
const (
	// SlotFollows is on the new one, and SlotReplaced on the old.
	SlotFollows  Slot[Predecessor] = "follows"
	SlotReplaced Slot[Mark]        = "replaced"
)

// Predecessor is the subscription that another one follows.
type Predecessor struct {
	ID string `json:"id"`
}

// Follow says that next takes its user from previous, unless it names its own. If it
// has begun, previous grants nothing from then on, whatever is said of it later.
func Follow(previous, next Record, at Time, begun bool) {
	SlotFollows.Put(next, Earliest(at), Predecessor{ID: previous.Key.ID})
	// Listed at once, so that no read finds the old one ended and the new one missing.
	dependents[KindSubscription].Of(next.Key.ID).Put(previous, Rank{}, Mark{})
	if begun {
		SlotReplaced.Put(previous, Earliest(at), Mark{})
	}
}

// replaced reports whether another subscription has taken r's place.
func (r Record) replaced() bool { return SlotReplaced.In(r).Held }

// predecessor returns the id of the subscription that r took the place of, or "".
func (r Record) predecessor() string { return SlotFollows.In(r).Value.ID }

// parents is [Record.Parents], except that subscriptions which follow each other in
// a circle take nothing from each other.
func (s Set) parents(r Record) []Key {
	earlier := r
	for range len(s) + 1 {
		key := Key{KindSubscription, r.Key.Provider, earlier.predecessor()}
		if key.ID == "" || earlier.OwnUser().decided() {
			break
		}
		if key == r.Key {
			return nil
		}
		earlier = s[key]
	}
	return r.Parents()
}
