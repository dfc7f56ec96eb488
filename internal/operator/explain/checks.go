package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/lookup"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/apis"
	"github.com/payhook-dev/payhook/internal/provider/providers"
)

// The checks in this file find what is wrong with a record that may well give
// access. A user's page, the overview and doctor all show what they find.

// Examine checks a record, whose view may be nil.
func (ex Explainer) Examine(r billing.Record, view billing.View) (found []provider.Advice) {
	x := provider.Examined{Record: r, View: view, Plans: ex.Policy.Plans, Now: ex.Now()}
	if p, _ := providers.Named(r.Key.Provider); p.Examine != nil {
		found = p.Examine(x)
	}
	sync := "payhook sync " + r.Key.Provider
	for i := range found {
		found[i].Remedy = strings.ReplaceAll(found[i].Remedy, sync, ex.Commands.Line("sync", r.Key.Provider))
	}
	if view == nil || r.Key.Provider == billing.Manual {
		return found
	}
	fetch := "send the subscription's latest event again from the provider's dashboard"
	if command := ex.syncCommand(r.Key.Provider); command != "" {
		fetch = command + ", and check that the provider's endpoint receives subscription events"
	}
	ours := slices.Concat(unmapped(x), soldOnce(x), x.MissedRenewal(fetch), unsettled(x, fetch))
	for _, advice := range ours {
		same := func(own provider.Advice) bool { return own.Check == advice.Check && own.Subject == advice.Subject }
		if !slices.ContainsFunc(found, same) {
			found = append(found, advice)
		}
	}
	return found
}

// syncCommand returns "" for a provider that cannot be synced.
func (ex Explainer) syncCommand(name string) string {
	for _, api := range apis.All {
		if api.Provider.Name == name {
			return ex.Commands.Line("sync", name)
		}
	}
	return ""
}

// unmapped finds what is paid for under a name that the app does not know.
func unmapped(x provider.Examined) []provider.Advice {
	g, plans := x.View.Head().Grant, x.Plans
	s, _ := x.View.(billing.Subscription)
	if !g.Active && g.Denial != billing.DeniedUnmapped {
		return nil
	}
	price := func(problem bool, id, effect string) []provider.Advice {
		return []provider.Advice{{
			Problem: problem, Check: "unmapped price", Subject: id,
			Message: "is in no plan, so " + effect, Remedy: x.MapRemedy(id),
		}}
	}
	var extra string
	for _, item := range x.Snapshot().Value.Items {
		mapped := slices.ContainsFunc([]string{item.Price, item.LookupKey, item.Product}, plans.Maps)
		if !mapped && !plans.Known(item.LookupKey) && orZero(item.Quantity) > 0 { // usage that is metered needs no plan
			extra = cmp.Or(extra, item.Price)
		}
	}
	i := slices.IndexFunc(g.Holds, func(h billing.Holding) bool { return h.Name != "" && !plans.Known(h.Name) })
	if i < 0 {
		isAddOn := func(entry billing.Entry) bool { return entry.Kind == billing.AddOn }
		if extra != "" && len(s.Items) > 1 && slices.ContainsFunc(plans.Catalog(), isAddOn) {
			return price(false, extra, "it adds nothing to the subscriptions that have it")
		}
		return nil
	}

	name := g.Holds[i].Name
	id := cmp.Or(extra, cmp.Or(s.PriceIDs...))
	switch shown := fmt.Sprintf("its subscribers read as the plan %q, which the app is unlikely to accept", name); {
	case id != "" && !g.Active:
		return price(false, id, "its subscribers get no access")
	case slices.Contains(s.PriceIDs, name):
		return price(true, name, shown)
	case len(plans.Names()) == 0 || !g.Active: // lookup keys or metadata name the plans on purpose
		return nil
	case id != "":
		return price(false, id, shown)
	}
	remedy := "add it to the plans, or correct the metadata that names it"
	if meant := plans.Meant(name); meant != "" {
		remedy = "write " + meant + " in the metadata, and grant that to those who have paid"
	}
	message := "was sold, and is not one of " + strings.Join(plans.Names(), ", ") +
		", so the app is unlikely to accept it"
	return []provider.Advice{{Check: "unknown plan", Subject: name, Message: message, Remedy: remedy}}
}

// soldOnce finds a pass or a pack that is billed again and again.
func soldOnce(x provider.Examined) (found []provider.Advice) {
	s, _ := x.View.(billing.Subscription)
	if !s.Active || s.CurrentPeriodEnd == nil || s.CancelAt != nil {
		return nil
	}
	for _, h := range s.Grant.Holds {
		if kind := x.Plans.Entry(h.Name).Kind; kind == billing.Pass || kind == billing.Pack {
			found = append(found, provider.Advice{
				Problem: true, Check: "recurring " + string(kind), Subject: h.Name,
				Message: "is sold by a subscription, and counts once however often that renews",
				Remedy:  "sell that price as a plan or an add-on in plans.toml",
			})
		}
	}
	return found
}

// checkoutSlack is how long after its checkout a subscription's own event may take.
const checkoutSlack = 24 * time.Hour

// unsettled finds a subscription that gives access on trust.
func unsettled(x provider.Examined, fetch string) []provider.Advice {
	s, _ := x.View.(billing.Subscription)
	switch {
	case !s.Active:
	case s.Status == billing.PastDue:
		return []provider.Advice{{
			Check: "past due", Subject: x.Key.String(),
			Message: "has been past due since " + day(x.PastDueSince(), x.Now) + ", and still gives access",
			Remedy:  "ask the customer to update their payment method",
		}}
	case billing.SlotCheckout.In(x.Record).Held && !billing.SlotSnapshot.In(x.Record).Held &&
		x.Now.Sub(x.WrittenAt.Std()) > checkoutSlack:
		return []provider.Advice{{
			Problem: true, Check: "checkout alone", Subject: x.Key.String(), Remedy: fetch,
			Message: "gives access by its checkout alone, so payhook may never hear of its end",
		}}
	}
	return nil
}

// PaysTwice is the advice for a user whom two records charge for one plan.
func PaysTwice(user, plan string) provider.Advice {
	return provider.Advice{
		Check: "pays twice", Subject: user, Message: "pays twice for " + plan,
		Remedy: "unless that is meant, cancel or refund one at its provider",
	}
}

// Warning is what a check found about one of a user's records.
type Warning struct {
	Check   string        `json:"check"`
	Records []billing.Key `json:"records"`
	// Text and Remedy are whole sentences.
	Text   string `json:"text"`
	Remedy string `json:"remedy"`
}

func warning(advice provider.Advice, records ...billing.Key) Warning {
	return Warning{advice.Check, records, advice.Subject + " " + advice.Message + ".", "Remedy: " + advice.Remedy + "."}
}

// hidden reports whether advice is about something that the record's standing does not show.
func hidden(advice provider.Advice, view billing.View) bool {
	return advice.Problem || view != nil && view.Head().Grant.Active
}

// warnings checks a user's records.
func (why reasoner) warnings(held []billing.Resolved) []Warning {
	all, charged := []Warning{}, map[string][]billing.Key{}
	for _, r := range held {
		view := why.view(r)
		for _, advice := range why.ex.Examine(r.Record, view) {
			w := warning(advice, r.Key)
			if i := slices.IndexFunc(all, func(other Warning) bool { return other.Text == w.Text }); i >= 0 {
				all[i].Records = append(all[i].Records, r.Key)
			} else if hidden(advice, view) {
				all = append(all, w)
			}
		}
		if view != nil {
			for _, plan := range lookup.Charged(why.ex.Policy, view) {
				charged[plan] = append(charged[plan], r.Key)
			}
		}
	}
	for _, plan := range why.access.Plans {
		if keys := charged[plan]; len(keys) > 1 {
			advice := PaysTwice(why.user, plan)
			advice.Message += ": by " + keys[0].String() + " and " + keys[1].String()
			all = append(all, warning(advice, keys...))
		}
	}
	return all
}
