package billing

import (
	"cmp"
	"slices"
	"time"
)

// Policy is the settings that views depend on. They apply when a record is
// read, so changing them needs no replay.
type Policy struct {
	Plans    Plans
	FreePlan string
	// DenyUnmapped withholds access under any plan that Plans does not name.
	DenyUnmapped  bool
	PastDueAccess bool
	// PastDueGrace limits PastDueAccess. Zero means no limit.
	PastDueGrace time.Duration
	Mode         Mode
	// TestUsers lists those to whom an [Origin.Reviewed] object grants in any mode.
	TestUsers []string
	// Sellers holds our own merchant id, by provider. A record of any other
	// seller is treated as a connected account's.
	Sellers map[string]string
}

// Mode is which of a provider's live and test objects count.
type Mode string

// The modes.
const (
	ModeAny  Mode = "any"
	ModeLive Mode = "live"
	ModeTest Mode = "test"
)

// Excludes reports whether an object is known to be of the other mode.
func (m Mode) Excludes(livemode *bool) bool {
	return livemode != nil && (m == ModeLive && !*livemode || m == ModeTest && *livemode)
}

// SetSeller adds to Sellers.
func (p *Policy) SetSeller(provider, id string) {
	if p.Sellers == nil {
		p.Sellers = map[string]string{}
	}
	p.Sellers[provider] = id
}

// account returns the account that an object belongs to, or "" if it is ours.
func (p Policy) account(provider string, origin Origin) string {
	if ours := p.Sellers[provider]; ours != "" && origin.Seller != ours {
		return cmp.Or(origin.Account, origin.Seller)
	}
	return origin.Account
}

// excludes reports whether a record is of a mode that grants its user nothing.
func (p Policy) excludes(r Record, h Header) bool {
	return p.Mode.Excludes(h.Livemode) &&
		(*h.Livemode || h.UserID == nil || !slices.Contains(p.TestUsers, *h.UserID) || !r.Origin().Reviewed)
}
