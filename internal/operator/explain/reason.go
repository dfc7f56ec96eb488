package explain

import (
	"cmp"
	"slices"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/lookup"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/service/directory"
)

// Standing is whether a subscription or a payment gives access, and why.
type Standing struct {
	Record billing.Key `json:"record"`
	Active bool        `json:"active"`
	Plan   string      `json:"plan,omitempty"`
	Status string      `json:"status"`
	// Reason is one or two whole sentences.
	Reason string `json:"reason"`
	// Withheld means that money was taken and kept, and gives no access.
	Withheld bool     `json:"withheld,omitempty"`
	Remedies []Remedy `json:"remedies,omitempty"`

	// Warned means that one of the user's warnings is about it.
	Warned bool `json:"-"`

	at billing.Time
	// decides means that it gives the user's plan now, and extra that it is for add-ons and packs alone.
	decides, extra bool
}

// reasoner explains the records of one user, or of nobody.
type reasoner struct {
	ex   Explainer
	now  time.Time
	user string
	// bills is the latest attempt to charge for each subscription.
	bills map[billing.Key]bill

	access billing.Entitlements
	// placed is the user's subscriptions and purchases, with each pass in its line.
	placed map[billing.Key]billing.View
	// lineEnds is when the last pass of each plan ends.
	lineEnds map[string]billing.Time
}

// bill is an invoice or a payment of a subscription's, once it is paid or has failed.
type bill struct {
	at             billing.Time
	paid, repeated bool
	amount         string
	// declined is the provider's reason for a failure.
	declined string
}

func (ex Explainer) reasoner(user string, held ...billing.Resolved) reasoner {
	why := reasoner{ex: ex, now: ex.Now(), user: user, bills: map[billing.Key]bill{}}
	why.access = ex.Policy.Entitlements(user, held, why.now)
	why.placed, why.lineEnds = map[billing.Key]billing.View{}, map[string]billing.Time{}
	place := func(kind billing.Kind, view billing.View) {
		head := view.Head()
		why.placed[billing.Key{Kind: kind, Provider: head.Provider, ID: head.ID}] = view
		for _, h := range head.Grant.Holds {
			if plan := ex.Policy.Plans.Entry(h.Name).Plan; plan != "" && head.Grant.Active {
				why.lineEnds[plan] = max(why.lineEnds[plan], h.Until)
			}
		}
	}
	for _, s := range why.access.Subscriptions {
		place(billing.KindSubscription, s)
	}
	for _, p := range why.access.Purchases {
		place(billing.KindPayment, p)
	}
	for _, r := range held {
		why.noteBill(r.Record, why.view(r))
	}
	return why
}

func (why reasoner) view(r billing.Resolved) billing.View {
	if view, held := why.placed[r.Key]; held {
		return view
	}
	return why.ex.Alone(r)
}

// standings explains the records that bear on access: those that give some
// first, then those that were paid for and give none, then the newest.
func (why reasoner) standings(held []billing.Resolved) []Standing {
	all := []Standing{}
	for _, r := range held {
		if standing, bears := why.explain(r); bears {
			all = append(all, standing)
		}
	}
	slices.SortStableFunc(all, func(a, b Standing) int { return cmp.Compare(b.at, a.at) })
	lookup.UrgentFirst(all, func(st Standing) bool { return !st.extra })
	lookup.UrgentFirst(all, func(st Standing) bool { return st.Withheld })
	lookup.UrgentFirst(all, func(st Standing) bool { return st.Active })
	return all
}

// noteBill keeps an invoice or a payment if it is its subscription's latest.
func (why reasoner) noteBill(r billing.Record, view billing.View) {
	var b bill
	var subscription *string
	switch v := view.(type) {
	case billing.Invoice:
		if b.paid = v.Status == billing.Paid; v.Status == billing.Open || v.Status == billing.Void {
			return
		}
		subscription, b.amount = v.SubscriptionID, money(v.AmountDue, orZero(v.Currency))
	case billing.Payment:
		if b.paid = v.Collected; !b.paid && v.Status != billing.Failed {
			return
		}
		subscription, b.amount = v.SubscriptionID, money(v.Amount, orZero(v.Currency))
		b.declined = orZero(v.FailureReason)
	}
	if subscription == nil {
		return
	}
	key := billing.Key{Kind: billing.KindSubscription, Provider: view.Head().Provider, ID: *subscription}
	// A store tells of the last payment again with each status, so that never outdates the status.
	b.at, b.repeated = timeOf(view.Head().UpdatedAt), inStore(key.Provider)
	if b.paid {
		b.at = cmp.Or(billing.SlotPayment.In(r).Value.PaidAt, b.at) // a refund or a sync is no new payment
	}
	if last, known := why.bills[key]; !known || b.at > last.at || b.at == last.at && (b.paid || b.declined != "") {
		b.paid = b.paid || b.at == last.at && last.paid
		why.bills[key] = b
	}
}

// explain returns a record's standing, or false if it could never give access.
func (why reasoner) explain(r billing.Resolved) (Standing, bool) {
	var st Standing
	view := why.view(r)
	switch v := view.(type) {
	case billing.Subscription:
		st = why.subscription(r.Record, v)
		st.Active, st.Plan, st.Status, st.at = v.Active, orZero(v.Plan), spoken(v.Status), timeOf(v.UpdatedAt)
	case billing.Payment:
		if v.SubscriptionID != nil && v.Plan == nil {
			return st, false // the subscription gives the access
		}
		st = why.payment(r.Record, v)
		st.Active, st.Plan, st.Status, st.at = v.Grants(), orZero(v.Plan), spoken(v.Status), timeOf(v.UpdatedAt)
	default:
		paid := billing.SlotPaid.In(r.Record)
		if !paid.Held || paid.At == billing.SlotOneTime.In(r.Record).At {
			return st, false
		}
		st = Standing{Status: "unknown", Withheld: true, at: paid.At, Remedies: why.fetch(r.Key)}
		st.Reason = "A subscription was paid" + why.on(paid.At) + ", but no event about the subscription " +
			"itself has arrived, so it gives no access."
	}
	if st.Record = r.Key; view != nil {
		g := view.Head().Grant
		st.decides, st.extra = why.decides(g), !why.givesPlan(g)
		if g.Denial == billing.DeniedPassEnded && !g.Active {
			st.Status = "ran out"
		}
	}
	return st, true
}

// decides reports whether the user's plan, status and provider are a grant's.
func (why reasoner) decides(g billing.Grant) bool {
	waiting := func(h billing.Holding) bool { return h.From > billing.TimeOf(why.now) }
	return g.Active && g.Plan == orZero(why.access.Plan) && g.Status == orZero(why.access.Status) &&
		g.Provider == orZero(why.access.Provider) && !slices.ContainsFunc(g.Holds, waiting)
}

func (why reasoner) on(at billing.Time) string { return clause(" on ", day(at, why.now)) }

// excluded explains the denials that come from the settings, which any record may meet.
func (why reasoner) excluded(subject string, r billing.Record, h billing.Header, ids []string) (Standing, bool) {
	var st Standing
	switch h.Grant.Denial {
	case billing.DeniedAccount:
		st.Reason = "it belongs to another merchant's account, " + orZero(h.Account)
	case billing.DeniedMode:
		mode := map[bool]string{true: "live", false: "test"}[orZero(h.Livemode)]
		st.Reason = "it was made in " + mode + " mode, and PAYHOOK_MODE is " + string(why.ex.Policy.Mode)
		if r.Origin().Reviewed {
			st.Reason = "it is a test purchase, and its user is not in PAYHOOK_TEST_USERS"
			st.Remedies = []Remedy{{Text: "If this is a tester or the store's reviewer, add " +
				cmp.Or(why.user, "their id") + " to PAYHOOK_TEST_USERS (the stack's TestUsers parameter)."}}
		}
	case billing.DeniedUnmapped:
		st.Reason = "its plan is not in " + why.mappedIn() + ", and PAYHOOK_UNMAPPED_ACCESS is false"
		if h.Grant.Plan == "" {
			st.Reason = "no event has named its plan yet, and PAYHOOK_UNMAPPED_ACCESS is false"
		}
		st.Withheld, st.Remedies = true, append(why.mapping(ids, "should give a plan"), why.grant())
	default:
		return st, false
	}
	st.Reason = subject + " gives no access: " + st.Reason + "."
	return st, true
}

// mappedIn names where the stack's plans are written.
func (why reasoner) mappedIn() string {
	if why.ex.Policy.Plans.Catalog() != nil {
		return "the catalogue"
	}
	return "PAYHOOK_PLANS"
}

// mapping says how to give the first of ids a plan.
func (why reasoner) mapping(ids []string, condition string) []Remedy {
	if len(ids) == 0 {
		return nil
	}
	remedy := provider.Examined{Plans: why.ex.Policy.Plans}.MapRemedy(ids[0])
	return []Remedy{{Text: "If " + ids[0] + " " + condition + ", " + remedy + "."}}
}

func (why reasoner) grant() Remedy {
	command := why.ex.Commands.About("grant", []string{cmp.Or(why.user, "USER_ID"), "PLAN"})
	return Remedy{"Give this user the plan yourself.", command}
}

// fetch says how to get the events that a record lacks.
func (why reasoner) fetch(key billing.Key) []Remedy {
	if command := why.ex.syncCommand(key.Provider); command != "" {
		return []Remedy{{"Fetch what is missing from the provider.", command}}
	}
	return []Remedy{{Text: "Send the subscription's latest event again from the provider's dashboard, and check " +
		"that the endpoint there receives subscription events."}}
}

// headline says why a user has the access that they have.
func headline(standings []Standing) string {
	if len(standings) == 0 {
		return "No subscription, purchase or grant of this user's is stored."
	}
	standings = slices.Clone(standings)
	lookup.UrgentFirst(standings, func(st Standing) bool { return !st.extra })
	lookup.UrgentFirst(standings, func(st Standing) bool { return st.decides })
	if first := standings[0]; first.extra && first.Active {
		return first.Reason + " Add-ons and credits alone give no plan."
	}
	return standings[0].Reason
}

// Standing explains one record by itself, or returns false if it could never give access.
func (ex Explainer) Standing(r directory.Record) (Standing, bool) {
	why := ex.reasoner("")
	why.user = r.UserID()
	return why.explain(r.Resolved)
}
