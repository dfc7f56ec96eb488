package billing

import (
	"cmp"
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

// Denial is why a record grants no access.
type Denial string

// The denials.
const (
	DeniedAccount      Denial = "other account"
	DeniedMode         Denial = "other mode"
	DeniedStatus       Denial = "status"
	DeniedCancelAt     Denial = "cancel_at passed"
	DeniedPause        Denial = "collection paused"
	DeniedGrace        Denial = "grace ran out"
	DeniedFirstPayment Denial = "first payment failed"
	DeniedQuantity     Denial = "quantity 0"
	DeniedUnmapped     Denial = "unmapped plan"
	DeniedNoPlan       Denial = "no plan"
	DeniedRefund       Denial = "refunded"
	DeniedDispute      Denial = "dispute lost"
)

// Grant is the access that one record gives to whoever its user is.
type Grant struct {
	Active bool
	// Plan is empty while it is not known.
	Plan string
	// Until is when the clock ends the access, or ended it. It is zero for never.
	Until Time
	// Denial says why there is no access or, while there is, why Until will end it.
	Denial Denial
}

// grant starts a record's grant, with the denials that every kind has.
func (p Policy) grant(h Header, plan string) Grant {
	g := Grant{Active: true, Plan: plan}
	g.deny(DeniedAccount, h.Account != nil)
	g.deny(DeniedMode, p.Mode.Excludes(h.Livemode))
	return g
}

// deny withholds the access. The first reason stands.
func (g *Grant) deny(why Denial, applies bool) {
	if applies && g.Active {
		g.Active, g.Denial = false, why
	}
}

// limit ends the access at a time, unless it ends sooner.
func (g *Grant) limit(why Denial, at Time) {
	if g.Active && at != 0 && (g.Until == 0 || at < g.Until) {
		g.Until, g.Denial = at, why
	}
}
