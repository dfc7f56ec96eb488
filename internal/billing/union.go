package billing

// Union returns the access that a user's active grants give together. It is for
// a caller that cannot hold the records, as [Policy.Entitlements] must.
func (p Policy) Union(active []Grant) Access { return p.access(active) }
