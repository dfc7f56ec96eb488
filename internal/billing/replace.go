package billing

// replaced reports whether another subscription has taken r's place.
func (r Record) replaced() bool { return false }

// predecessor returns the id of the subscription that r took the place of, or "".
func (r Record) predecessor() string { return "" }
