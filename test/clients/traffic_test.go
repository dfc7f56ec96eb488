package clients

import (
	"crypto/rand"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/testkit"
)

// read is one question for the read API.
type read struct {
	// Kind is "entitlements", "subscription", "payment" or "invoice".
	Kind     string `json:"kind"`
	Provider string `json:"provider"`
	ID       string `json:"id"`
}

// form is one way to ask: a path in openapi.yaml, and that path filled in.
type form struct{ template, target string }

// forms returns the query form, then the path form.
func (r read) forms() []form {
	inQuery, inPath := url.QueryEscape(r.ID), url.PathEscape(r.ID)
	if r.Kind == "entitlements" {
		return []form{
			{"/entitlements", "/entitlements?user_id=" + inQuery},
			{"/users/{id}/entitlements", "/users/" + inPath + "/entitlements"},
		}
	}
	route := "/" + r.Kind + "s/"
	return []form{
		{route + "{provider}", route + r.Provider + "?id=" + inQuery},
		{route + "{provider}/{id}", route + r.Provider + "/" + inPath},
	}
}

// traffic is a stack that has sent every type of notification, and holds records that use every field.
type traffic struct {
	*stack
	notifications []delivery
	// reads asks for each user and record that was announced, and for a user who was not.
	reads []read
}

func newTraffic(t *testing.T) traffic {
	s := startStack(t, map[string]string{"PAYHOOK_FORWARD": "stripe:charge.*"})
	for _, provider := range providers.Names() {
		for _, name := range sample.Names(provider) {
			s.run(nil, "send", provider, name, "--id", name, "--user", name)
		}
	}
	for _, name := range []string{
		"subscription-created", "invoice-paid", "cancellation-scheduled", "purchase-completed", "dispute-created",
	} {
		s.run(nil, "send", "stripe", name, "--user", awkward)
	}
	sendWhatNoSampleHas(s)
	s.run(nil, "send", "stripe", "subscription-created", "--user", "leaver")
	s.run(nil, "send", "stripe", "subscription-deleted", "--user", "leaver")
	s.run(nil, "send", "stripe", "subscription-created", "--user", "forgotten", "--id", "erased")
	s.await("entitlements.changed", m{"user_id": "forgotten"})
	s.run(nil, "forget", "forgotten", "--yes")
	s.await("entitlements.changed", m{"user_id": "forgotten", "active": false})
	s.run(nil, "grant", "guest", "pro", "--for", "30d")
	s.run(nil, "link", "pi_purchase-completed", "second-owner")

	s.await("payment.updated", m{"user_id": "second-owner", "previous_user_id": "purchase-completed"})
	s.await("entitlements.changed", m{"user_id": "second-owner"})
	for eventType := range loadSpec(t).at("webhooks") {
		s.await(eventType, m{})
	}
	// Deliveries overtake one another, so wait for each record that alone fills some field.
	s.await("entitlements.changed", m{"user_id": awkward})
	s.await("subscription.started", m{"provider": "manual"})
	s.await("subscription.started", m{"id": "sub_paused"})
	s.await("payment.succeeded", m{"id": "pi_connected"})
	s.await("subscription.started", m{"id": "sub_trial-started"})
	s.await("payment.succeeded", m{"id": "pi_invoiced"})

	tr := traffic{stack: s, notifications: s.delivered(), reads: []read{{Kind: "entitlements", ID: "nobody"}}}
	for _, d := range tr.notifications {
		eventType, data := d.decode()
		r := read{}
		switch r.Kind, _, _ = strings.Cut(eventType, "."); r.Kind {
		case "event":
			continue
		case "entitlements":
			r.ID = data["user_id"].(string)
		default:
			r.Provider, r.ID = data["provider"].(string), data["id"].(string)
		}
		if !slices.Contains(tr.reads, r) {
			tr.reads = append(tr.reads, r)
		}
	}
	return tr
}

// sendUnclaimed sends a subscription to pro that names no user, and returns its id.
func (tr traffic) sendUnclaimed(t *testing.T) string {
	id := rand.Text()
	(&stack{t: t, dir: tr.dir}).sendEdited("subscription-created", id, func(_, object m) { object["metadata"] = m{} })
	return "sub_" + id
}

func sendWhatNoSampleHas(s *stack) {
	for _, entry := range []string{"year", "tokens_100"} {
		s.sendEdited("purchase-completed", entry, func(_, session m) { session["metadata"] = m{"plan": entry} })
		s.await("entitlements.changed", m{"user_id": entry})
		s.await("payment.succeeded", m{"user_id": entry})
	}
	s.run(nil, "grant", "builder", "more_projects")
	s.await("entitlements.changed", m{"add_ons": []string{"more_projects"}})
	s.sendEdited("subscription-created", "paused", func(_, subscription m) {
		subscription["pause_collection"] = m{"behavior": "keep_as_draft"}
	})
	s.sendEdited("purchase-completed", "connected", func(event, _ m) { event["account"] = "acct_1" })
	s.sendEdited("charge-refunded", "invoiced", func(_, charge m) { charge["invoice"] = "in_" + awkward })
	s.sendEdited("invoice-payment-failed", "invoice-payment-failed", func(event, invoice m) {
		event["type"], invoice["status"] = "invoice.voided", "void"
	})
}

// answers returns the read API's answer to each of the reads.
func (tr traffic) answers(t *testing.T) (answers []any) {
	for _, r := range tr.reads {
		status, body := call(t, http.MethodGet, tr.url+r.forms()[0].target, bearer(apiToken), "")
		if status != http.StatusOK {
			t.Fatalf("%v: %d %s", r, status, body)
		}
		answers = append(answers, testkit.Generic(body))
	}
	return answers
}
