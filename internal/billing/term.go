package billing

// withTerm returns a subscription's snapshot as its other facts complete it.
func (r Record) withTerm(snapshot Known[Snapshot]) Known[Snapshot] { return snapshot }
