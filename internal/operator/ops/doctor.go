package ops

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/store"
)

// stuckAfter is how overdue a pending delivery must be to count as stuck.
const stuckAfter = 5 * time.Minute

// Finding is something that needs an operator, or that one should know.
type Finding struct {
	// Problem is false for a note.
	Problem bool   `json:"problem"`
	Check   string `json:"check"`
	Subject string `json:"subject"`
	Message string `json:"message"`
	Remedy  string `json:"remedy"`
}

// Doctor examines the stack, and returns its findings, problems first.
func (s *Stack) Doctor(ctx context.Context) ([]Finding, error) {
	findings := []Finding{}
	examinations := []func(context.Context) ([]Finding, error){
		s.examineSecrets, s.examineRecords, s.examineEvents, s.examineDeliveries, s.examinePlans,
		s.examineRefusals,
	}
	for _, examine := range examinations {
		found, err := examine(ctx)
		if err != nil {
			return nil, err
		}
		findings = append(findings, found...)
	}
	urgentFirst(findings, func(f Finding) bool { return f.Problem })
	return findings, nil
}

// command returns a command line for this stack that is safe to paste, whatever
// is in its words.
func (s *Stack) command(words ...string) string {
	line := "payhook"
	for _, word := range append(words, s.Flags...) {
		if strings.Trim(word, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-./:") != "" {
			word = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
		line += " " + word
	}
	return line
}

// examineRecords looks at each record, and then at what the app was told of their users.
func (s *Stack) examineRecords(ctx context.Context) (findings []Finding, err error) {
	// Many records may give the same finding. One is kept, and a problem before a note.
	distinct := map[[2]string]Finding{}
	users, err := s.roster(ctx, func(r directory.Record) {
		for _, f := range slices.Concat(s.examineRecord(r), s.examinePlan(r), s.examineByProvider(r.Record, r.View)) {
			if kept, seen := distinct[[2]string{f.Check, f.Subject}]; !seen || f.Problem && !kept.Problem {
				distinct[[2]string{f.Check, f.Subject}] = f
			}
		}
	})
	if err != nil {
		return nil, err
	}
	unannounced, err := s.examineAnnouncements(ctx, users)
	findings = slices.AppendSeq(unannounced, maps.Values(distinct))
	slices.SortFunc(findings, func(a, b Finding) int {
		return cmp.Or(cmp.Compare(a.Subject, b.Subject), cmp.Compare(a.Check, b.Check))
	})
	return findings, err
}

func (s *Stack) examineRecord(r directory.Record) (findings []Finding) {
	key, head := r.Key.String(), r.View.Head()
	if head.Unlinked() {
		message := "has no user"
		if head.Grant.Active {
			message = "is paid for and has no user, so somebody is locked out"
		}
		remedy := s.command("link", key, "USER_ID")
		findings = append(findings, Finding{head.Grant.Active, "unlinked", key, message, remedy})
	}
	if user := head.UserID; user != nil && text.ID(*user) != *user {
		message := fmt.Sprintf("belongs to %q, an id with space, quotes or an invisible character", *user)
		findings = append(findings, Finding{false, "user id", key, message, s.command("link", key, text.ID(*user))})
	}
	if head.Ambiguous && !s.ordinaryTie(r.Record) {
		const message = "has events of the same instant that cannot be put in order"
		const remedy = "compare it with the provider's dashboard; editing its metadata there sends a later " +
			"event, which settles it; if its user is in doubt, link it"
		findings = append(findings, Finding{true, "ambiguous", key, message, remedy})
	}
	return findings
}

func (s *Stack) examinePlan(r directory.Record) []Finding {
	if sale, ok := r.View.(billing.Payment); ok && sale.Grant.Denial == billing.DeniedNoPlan {
		if standing, _ := s.reasoner(r.UserID()).explain(r.Resolved); standing.Withheld {
			message := fmt.Sprintf("has one-time sales that name no plan and give no access, such as %s", sale.ID)
			remedy := "if they should give some, " + s.command("user", r.Key.String()) + " says how"
			return []Finding{{false, "no plan", sale.Provider, message, remedy}}
		}
	}
	sub, ok := r.View.(billing.Subscription)
	if !ok || !sub.Active || len(sub.PriceIDs) == 0 || s.Settings.Policy.Plans.Known(*sub.Plan) {
		return nil
	}
	price := sub.PriceIDs[0]
	return []Finding{{
		// A lookup key or metadata may name the plan on purpose.
		Problem: slices.Contains(sub.PriceIDs, *sub.Plan),
		Check:   "unmapped price",
		Subject: price,
		Message: fmt.Sprintf("is in no plan, so its subscribers are shown as %q", *sub.Plan),
		Remedy:  "add " + price + "=PLAN to PAYHOOK_PLANS (the stack's Plans parameter); no replay is needed",
	}}
}

func (s *Stack) examineEvents(ctx context.Context) (findings []Finding, err error) {
	failed, err := s.Events(ctx, EventFilter{Outcome: string(store.Failed)}, 0)
	for _, e := range failed.Items {
		remedy := fmt.Sprintf("once payhook can read it, %s; if it never will, %s",
			s.command("replay", e.Key()), s.command("events", "dismiss", e.Key()))
		findings = append(findings, Finding{true, "failed event", e.Key(), e.Error, remedy})
	}
	return findings, err
}

func (s *Stack) examineDeliveries(ctx context.Context) (findings []Finding, err error) {
	undelivered, err := s.Deliveries(ctx, store.Range{Unresolved: true}, "", 0)
	for _, d := range slices.DeleteFunc(undelivered.Items, Withdrawn) {
		message := fmt.Sprintf("%s is %s after %d attempts: %s", d.Type, d.Status, d.Attempts, d.LastError)
		if overdue := s.Now().Sub(d.NextAttemptAt); d.Status == store.DeliveryPending {
			if overdue < stuckAfter {
				continue
			}
			message = fmt.Sprintf("%s is %s overdue", d.Type, overdue.Round(time.Minute))
		}
		remedy := s.command("deliveries", "retry", d.ID)
		findings = append(findings, Finding{true, "stuck delivery", d.ID, message, remedy})
	}
	return findings, err
}
