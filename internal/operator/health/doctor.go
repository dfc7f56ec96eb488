// Package health looks for what is wrong with a stack, and says how to repair it.
package health

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/explain"
	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/operator/lookup"
	"github.com/payhook-dev/payhook/internal/operator/vault"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/store"
)

// Doctor examines a stack.
type Doctor struct {
	directory.Directory
	Settings  settings.Settings
	Log       history.Log
	Explainer explain.Explainer
	Commands  explain.Commands
	Secrets   vault.Secrets
	// FromEnvironment and EnvironmentDoubts are a local server's own secrets, and what looked wrong about them.
	FromEnvironment   []secret.Name
	EnvironmentDoubts map[secret.Name]secret.Doubt
	// CatalogClash and CatalogConfirmed are a deployed stack's: see its fields of those names.
	CatalogClash     error
	CatalogConfirmed time.Time
}

// Finding is something that needs an operator, or that one should know.
type Finding struct {
	// Problem is false for a note.
	Problem bool   `json:"problem"`
	Check   string `json:"check"`
	Subject string `json:"subject"`
	Message string `json:"message"`
	Remedy  string `json:"remedy"`
}

// Examine returns all findings, problems first.
func (doc Doctor) Examine(ctx context.Context) ([]Finding, error) {
	findings := []Finding{}
	examinations := []func(context.Context) ([]Finding, error){
		doc.examineSecrets, doc.examineKeys, doc.examineRecords, doc.examineEvents, doc.examineDeliveries,
		doc.examinePlans, doc.examineRefusals,
	}
	for _, examine := range examinations {
		found, err := examine(ctx)
		if err != nil {
			return nil, err
		}
		findings = append(findings, found...)
	}
	lookup.UrgentFirst(findings, func(f Finding) bool { return f.Problem })
	return findings, nil
}

// examineRecords looks at each record, and then at what the app was told of their users.
func (doc Doctor) examineRecords(ctx context.Context) (findings []Finding, err error) {
	// Many records may give the same finding. One is kept, and a problem before a note.
	distinct := map[[2]string]Finding{}
	users, err := lookup.ReadRoster(ctx, doc.Directory, func(r directory.Record) {
		var found []Finding
		if r.View != nil {
			found = doc.examineRecord(r)
		}
		for _, advice := range doc.Explainer.Examine(r.Record, r.View) {
			found = append(found, Finding(advice))
		}
		for _, f := range found {
			if kept, seen := distinct[[2]string{f.Check, f.Subject}]; !seen || f.Problem && !kept.Problem {
				distinct[[2]string{f.Check, f.Subject}] = f
			}
		}
	})
	if err != nil {
		return nil, err
	}
	for user, holder := range users {
		for _, plan := range holder.Twice() {
			findings = append(findings, Finding(explain.PaysTwice(user, plan)))
		}
	}
	unannounced, err := doc.Unannounced(ctx, users)
	findings = slices.AppendSeq(append(findings, unannounced...), maps.Values(distinct))
	slices.SortFunc(findings, func(a, b Finding) int {
		return cmp.Or(cmp.Compare(a.Subject, b.Subject), cmp.Compare(a.Check, b.Check))
	})
	return findings, err
}

func (doc Doctor) examineRecord(r directory.Record) (findings []Finding) {
	key, head := r.Key.String(), r.View.Head()
	if head.Unlinked() {
		message := "has no user"
		if head.Grant.Active {
			message = "is paid for and has no user, so somebody is locked out"
		}
		remedy := doc.Commands.Line("link", key, "USER_ID")
		findings = append(findings, Finding{head.Grant.Active, "unlinked", key, message, remedy})
	}
	if user := head.UserID; user != nil && text.ID(*user) != *user {
		message := fmt.Sprintf("belongs to %q, an id with space, quotes or an invisible character", *user)
		remedy := doc.Commands.Line("link", key, text.ID(*user))
		findings = append(findings, Finding{false, "user id", key, message, remedy})
	}
	if head.Ambiguous && !doc.ordinaryTie(r.Record) {
		const message = "has events of the same instant that cannot be put in order"
		const remedy = "compare it with the provider's dashboard; editing its metadata there sends a later " +
			"event, which settles it; if its user is in doubt, link it"
		findings = append(findings, Finding{true, "ambiguous", key, message, remedy})
	}
	if sale, ok := r.View.(billing.Payment); ok && sale.Grant.Denial == billing.DeniedNoPlan {
		if standing, _ := doc.Explainer.Standing(r); standing.Withheld {
			message := fmt.Sprintf("has one-time sales that name no plan and give no access, such as %s", sale.ID)
			remedy := "if they should give some, " + doc.Commands.Line("user", r.Key.String()) + " says how"
			findings = append(findings, Finding{false, "no plan", sale.Provider, message, remedy})
		}
	}
	return findings
}

func (doc Doctor) examineEvents(ctx context.Context) (findings []Finding, err error) {
	failed, err := doc.Log.Events(ctx, history.EventFilter{Outcome: string(store.Failed)}, 0)
	for _, e := range failed.Items {
		remedy := fmt.Sprintf("once payhook can read it, %s; if it never will, %s",
			doc.Commands.Line("replay", e.Key()), doc.Commands.Line("events", "dismiss", e.Key()))
		findings = append(findings, Finding{true, "failed event", e.Key(), e.Error, remedy})
	}
	return findings, err
}

func (doc Doctor) examineDeliveries(ctx context.Context) (findings []Finding, err error) {
	undelivered, err := doc.Log.Stuck(ctx, 0)
	for _, d := range slices.DeleteFunc(undelivered.Items, history.Withdrawn) {
		message := fmt.Sprintf("%s is %s after %d attempts: %s", d.Type, d.Status, d.Attempts, d.LastError)
		if overdue := doc.Now().Sub(d.NextAttemptAt); d.Status == store.DeliveryPending {
			message = fmt.Sprintf("%s is %s overdue", d.Type, overdue.Round(time.Minute))
		}
		remedy := doc.Commands.Line("deliveries", "retry", d.ID)
		findings = append(findings, Finding{true, "stuck delivery", d.ID, message, remedy})
	}
	return findings, err
}

// ordinaryTie reports whether an ambiguous subscription needs no operator: its
// provider's events often tie, and each of these gives the same user the same access.
func (doc Doctor) ordinaryTie(r billing.Record) bool {
	p, _ := providers.Named(r.Key.Provider)
	if !p.OrdinaryTies || r.Key.Kind != billing.KindSubscription || r.OwnUser().Ambiguous {
		return false
	}
	slot, grants := string(billing.SlotSnapshot), map[string]bool{}
	tied := r.Facts[slot]
	r.Facts = maps.Clone(r.Facts)
	for _, value := range tied.Values {
		r.Facts[slot] = billing.Fact{Rank: tied.Rank, Values: []string{value}}
		grants[fmt.Sprint(doc.Policy.View(billing.Resolved{Record: r}, doc.Now()).Head().Grant)] = true
	}
	return len(grants) == 1
}
