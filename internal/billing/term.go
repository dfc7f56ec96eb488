package billing

// An app store tells of a subscription's status and of one of its terms at once, but
// the term may be an old one. So the latest term is a fact apart from the snapshot.
const (
	// SlotTerm is the latest that the provider has told of.
	SlotTerm Slot[Period] = "term"
	// SlotShownTerm is the latest that came with no status, as a buyer's receipt does.
	SlotShownTerm Slot[Period] = "shown_term"
)

// Period is one term that was bought. Its rank, by [TermRank], holds its start.
type Period struct {
	Items []Item `json:"items,omitempty"`
	End   Time   `json:"end,omitempty"`
	Trial bool   `json:"trial,omitempty"`
	// Revoked means that it was taken back, and Upgraded that another took its place.
	Revoked  bool `json:"revoked,omitempty"`
	Upgraded bool `json:"upgraded,omitempty"`
}

// TermRank lets the term that starts last win, and of one term the report that ranks highest.
func TermRank(start Time, report Rank) Rank {
	report.Tier = int64(start)
	return report
}

// ShowTerm adds a term that came with no status, and a snapshot that any real one outranks.
func (r Record) ShowTerm(rank Rank, term Period, origin Origin) {
	SlotSnapshot.Put(r, Rank{Tier: -1, At: rank.At}, Snapshot{Status: Active, Origin: origin})
	SlotShownTerm.Put(r, rank, term)
}

// latestTerm also reports whether the provider's own word is lacking for it.
func (r Record) latestTerm() (term Known[Period], unconfirmed bool) {
	told, shown := SlotTerm.In(r), SlotShownTerm.In(r)
	if !shown.Held || told.Held && told.Compare(shown.Rank) >= 0 {
		return told, false
	}
	return shown, !told.Held || shown.Tier > told.Tier || told.Value.Revoked && !shown.Value.Revoked
}

// Unconfirmed reports whether only a receipt shows a subscription's latest term, and when that starts.
func (r Record) Unconfirmed() (start Time, is bool) {
	term, unconfirmed := r.latestTerm()
	return Time(term.Tier), unconfirmed
}

// Snapshot returns a subscription's snapshot as its other facts complete it.
func (r Record) Snapshot() Known[Snapshot] {
	snapshot := r.withTerm(SlotSnapshot.In(r))
	if gone := SlotGone.In(r); snapshot.Held && gone.At > snapshot.At {
		snapshot.Value.Status, snapshot.Value.ProviderStatus, snapshot.At = Expired, "", gone.At
	}
	return snapshot
}

// withTerm takes the plan and the period from the latest term, if there is one. A
// CancelAt in such a snapshot says only that the subscription will not renew.
func (r Record) withTerm(snapshot Known[Snapshot]) Known[Snapshot] {
	latest, unconfirmed := r.latestTerm()
	if !latest.Held {
		return snapshot
	}
	state, term := &snapshot.Value, latest.Value
	state.Items, state.PeriodStart, state.PeriodEnd = term.Items, Time(latest.Tier), term.End
	if len(term.Items) > 0 {
		state.Quantity = term.Items[0].Quantity
	}
	if unconfirmed && latest.At > snapshot.At {
		state.Status, state.ProviderStatus, state.OwnGrace, state.GraceEnd = Active, "", false, 0
	}
	if unconfirmed || state.CancelAt != 0 && term.End != 0 {
		state.CancelAt = max(term.End, state.GraceEnd)
	}
	// A provider that calls it active after the term's end, or after an upgrade, knows of a later term.
	void := term.Revoked && term.End > snapshot.At || unconfirmed && (term.Revoked || term.Upgraded)
	if void && state.Status.Live() {
		state.Status = Canceled
	}
	if term.Trial {
		if state.TrialEnd = term.End; state.Status == Active {
			state.Status = Trialing
		}
	}
	snapshot.At = max(snapshot.At, latest.At)
	return snapshot
}
