//go:build unix

package faults

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/appstore"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakestripe"
	"github.com/payhook-dev/payhook/internal/testkit/model"
)

// story is all that happens to one user.
type story struct {
	user       string
	deliveries []body.Event
	// truth is the right view of each record.
	truth map[string]body.M

	// account is the user's subscriptions as Stripe's API lists them.
	account []body.M
	// missed holds the true views of those whose webhooks are withheld.
	missed map[string]body.M

	// commands is what an operator runs, in turn, while the deliveries arrive.
	commands [][]string
	// granted is whether they leave the user with a grant in force.
	granted bool
	// linked is the record that they link, and linkedTo its link's user in the end.
	linked   billing.Key
	linkedTo string

	// calls is what the app does meanwhile, and history how the user's history then tells of it.
	calls   func(*server, *story)
	history []string
	// sold is the truth about a user who buys from the catalogue.
	sold   map[string]body.M
	erased bool
}

// claimed reports whether it is the app that links the record.
func (s *story) claimed() bool { return s.linked.ID != "" && s.calls != nil }

// stories returns enough for so many deliveries, and for every provider to have some.
// Of each run of period users, seven have more than webhooks. After them come a buyer
// from the catalogue, a user who is erased, and claims of three providers' purchases.
func stories(deliveries, period int) (all []story) {
	rng := rand.New(rand.NewPCG(*seed, 0))
	for n, previous := 0, ""; deliveries > 0 || n < period; n++ {
		h := model.New(*seed<<32 + uint64(n))
		s := story{user: strings.TrimPrefix(h.User, billing.UserPrefix), deliveries: h.Deliveries(rng), truth: h.Want}
		grant := []string{"grant", s.user, "team"}
		switch role := n % period; role {
		case 0:
			s.list(h)
			s.withhold(h)
			s.grant(false)
		case 1:
			s.list(h) // the sync and the webhooks race
			s.grant(true)
		case 2:
			s.commands, s.granted = [][]string{grant}, true
		case 3:
			s.commands = [][]string{grant, {"revoke", s.user}}
		case 4:
			s.commands = [][]string{append(grant, "--for", "5s")}
		case 5, 6:
			if s.link(rng, previous); role == 6 && s.commands != nil {
				s.commands, s.linkedTo = append(s.commands, []string{"unlink", s.linked.String()}), ""
			}
		}
		added := []story{s}
		if previous = s.user; n%period == 6 {
			own := 1<<48 + *seed<<32 + uint64(n)
			added = append(added, shopper(own, rng), leaver(own, rng))
			for i, provider := range []string{"stripe", appstore.Name, googleplay.Name} {
				added = append(added, claimants(fmt.Sprintf("%d%d", own, i), provider, (n/period+i)%3 == 0))
			}
		}
		for _, s := range added {
			all, deliveries = append(all, s), deliveries-len(s.deliveries)
		}
	}
	for _, name := range providers.Names() {
		heard := func(s story) bool {
			return !s.erased && slices.ContainsFunc(s.deliveries, func(e body.Event) bool { return e.Provider == name })
		}
		if !slices.ContainsFunc(all, heard) {
			all = append(all, storyOf(name, rng))
		}
	}
	return all
}

// storyOf returns a user who deals with one provider alone.
func storyOf(provider string, rng *rand.Rand) story {
	for {
		h := model.New(rng.Uint64())
		h.Events = slices.DeleteFunc(h.Events, func(e body.Event) bool { return e.Provider != provider })
		maps.DeleteFunc(h.Want, func(key string, _ body.M) bool { return !strings.Contains(key, "/"+provider+"/") })
		if len(h.Events) > 0 {
			user := strings.TrimPrefix(h.User, billing.UserPrefix)
			return story{user: user, deliveries: h.Deliveries(rng), truth: h.Want}
		}
	}
}

func aboutSubscription(e body.Event) bool {
	return e.Provider == "stripe" && strings.HasPrefix(e.Body["type"].(string), "customer.subscription.")
}

// list puts each state of the Stripe subscriptions into the account, where the last one stays.
func (s *story) list(h model.History) {
	for _, e := range h.Events {
		if aboutSubscription(e) {
			s.account = append(s.account, fakestripe.ObjectOf(e))
		}
	}
}

// withhold drops the webhooks of every change to the Stripe subscriptions.
func (s *story) withhold(h model.History) {
	s.deliveries = slices.DeleteFunc(s.deliveries, func(e body.Event) bool {
		return aboutSubscription(e) && e.Body["type"] != "customer.subscription.created"
	})
	s.missed = map[string]body.M{}
	for _, object := range s.account {
		key := "subscription/stripe/" + object["id"].(string)
		s.missed[key] = maps.Clone(h.Want[key])
		delete(s.missed[key], "active") // a sync cannot know when a pause began
	}
}

// link gives another user one of the records that the first half of the deliveries make.
func (s *story) link(rng *rand.Rand, user string) {
	var keys []billing.Key
	for _, e := range s.deliveries[:s.half()] {
		if e.Provider == googleplay.Name {
			continue // its record may not have been read yet
		}
		for _, patch := range testkit.Write(e, testkit.Settings(), new(testkit.Clock)).Patches {
			if patch.Key.Kind == billing.KindCustomer || patch.Described() && patch.BearsOnAccess() {
				keys = append(keys, patch.Key)
			}
		}
	}
	if len(keys) > 0 {
		s.linked, s.linkedTo = keys[rng.IntN(len(keys))], user
		s.commands = [][]string{{"link", s.linked.String(), user}}
	}
}

// half is how many deliveries are acknowledged before the operator begins.
func (s *story) half() int { return (len(s.deliveries) + 1) / 2 }
