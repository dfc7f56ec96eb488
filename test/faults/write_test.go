//go:build unix

package faults

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/appstore"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakeappstore"
)

const writeToken = "a-write-token-for-this-test-alone"

// write calls a write route as an app would. It fails the test on a status that is not among those allowed.
func (s *server) write(method, path string, fields body.M, allowed ...int) (status int, answer access) {
	var text []byte
	if fields != nil {
		text = testkit.Must(json.Marshal(fields))
	}
	status, reply := s.try(method, path, func() http.Header {
		return http.Header{"Authorization": {"Bearer " + writeToken}}
	}, text)
	if !slices.Contains(allowed, status) || json.Unmarshal(reply, &answer) != nil {
		s.t.Errorf("%s %s for %v answered %d %s", method, path, fields["user_id"], status, reply)
	}
	route, _, _ := strings.Cut(path, "?")
	s.written.add(fmt.Sprint(method, " ", route, " ", status))
	return status, answer
}

// grant has the app grant an add-on, which none of the user's own events gives, and perhaps take it back.
func (s *story) grant(revoke bool) {
	s.granted, s.history = !revoke, []string{"the app granted more"}
	if revoke {
		s.history = append(s.history, "the app revoked")
	}
	s.calls = func(server *server, s *story) {
		_, a := server.write(http.MethodPost, "/grants", body.M{"user_id": s.user, "plan": "more"}, http.StatusOK)
		if revoke && len(a.AddOns) == 1 {
			_, a = server.write(http.MethodDelete, "/grants?plan=more&user_id="+s.user, nil, http.StatusOK)
		}
		if slices.Contains(a.AddOns, "more") == revoke {
			server.t.Errorf("after %q, %s was answered %+v", s.history, s.user, a)
		}
	}
}

// claimants returns a purchase made before signing in, which three users claim at once.
// The app stores' have had no notification. With transfer, a fourth user then takes it.
func claimants(tag, provider string, transfer bool) story {
	s := story{user: "claimant" + tag}
	claim, prepare := body.M{"provider": provider}, func(*server) {}
	switch provider {
	case appstore.Name:
		s.linked = billing.Key{Kind: billing.KindSubscription, Provider: provider, ID: "7" + tag}
		claim["transaction"] = fakeappstore.Token(body.AppleClaim(0,
			body.M{"transactionId": s.linked.ID, "originalTransactionId": s.linked.ID, "appAccountToken": nil}))
	case googleplay.Name:
		s.linked = billing.Key{Kind: billing.KindSubscription, Provider: provider, ID: "play-claimed-" + tag}
		claim["id"], prepare = s.linked.ID, func(server *server) {
			server.google.Put(s.linked.ID, body.PlaySubscription("ACTIVE", body.M{"externalAccountIdentifiers": nil}))
		}
	default:
		s.linked = billing.Key{Kind: billing.KindPayment, Provider: provider, ID: "pi_claimed_" + tag}
		claim["id"] = "cs_claimed_" + tag
		ids := body.M{"payment_intent": s.linked.ID}
		s.deliveries = []body.Event{
			body.Purchase("completed", 0, ids, body.M{"id": claim["id"], "client_reference_id": nil}),
			body.Charge("succeeded", 0, 0, ids),
		}
	}
	s.history = []string{"the app linked " + s.linked.String()}
	s.calls = func(server *server, s *story) {
		prepare(server)
		ask := func(user string, more body.M, allowed ...int) bool {
			fields := body.Join(claim, more, body.M{"user_id": user})
			status, a := server.write(http.MethodPost, "/claims", fields, allowed...)
			if status == http.StatusOK && !a.Active {
				server.t.Errorf("%s claimed %s, and was answered %+v", user, s.linked, a)
			}
			return status == http.StatusOK
		}
		var rivals sync.WaitGroup
		var winners tally
		for _, user := range []string{s.user + "a", s.user + "b", s.user + "c"} {
			rivals.Go(func() {
				if ask(user, nil, http.StatusOK, http.StatusConflict) {
					winners.add(user)
				}
			})
		}
		if rivals.Wait(); len(winners.read()) != 1 {
			server.t.Errorf("the claims of %s were won by %v", s.linked, winners.read())
		}
		for winner := range winners.read() {
			s.linkedTo = winner
		}
		if transfer && ask(s.user, body.M{"transfer": true}, http.StatusOK) {
			s.linkedTo = s.user
		}
		s.user = s.linkedTo
	}
	return s
}

// checkWrites finds the app's calls in the users' histories, and each claimed purchase in force.
func (x *outcome) checkWrites(s *server) {
	told := map[string][]store.Event{}
	for _, e := range x.events {
		if e.Provider == billing.Manual {
			told[e.User] = append(told[e.User], e)
		}
	}
	for _, story := range x.stories {
		for _, words := range story.history {
			tells := func(e store.Event) bool { return strings.HasPrefix(e.Why, words) }
			if !slices.ContainsFunc(told[story.user], tells) {
				x.Errorf("the history of %s lacks %q", story.user, words)
			}
		}
		if story.claimed() && !slices.Contains(x.entitlements(story.user, time.Now()).Granting, story.linked) {
			x.Errorf("%s gives %s nothing", story.linked, story.user)
		}
	}
	if x.Logf("the app's calls: %v", s.written.read()); len(s.written.read()) < 5 {
		x.Error("not every call came up")
	}
}
