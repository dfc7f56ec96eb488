package ops

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/providers"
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
	for _, examine := range []func(context.Context) ([]Finding, error){s.examineSecrets, s.examineRecords, s.examineEvents, s.examineDeliveries} {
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

func (s *Stack) examineSecrets(ctx context.Context) (findings []Finding, err error) {
	off := 0
	for _, spec := range providers.Secrets() {
		name := spec.Name
		if slices.Contains(s.FromEnvironment, name) {
			continue // the server checked it when it started
		}
		add := func(problem bool, message, verb string) {
			findings = append(findings, Finding{problem, "secret", string(name), message, s.command("secret", verb, string(name))})
		}
		_, isProvider := providers.Named(string(name))
		members, err := s.members(ctx, spec)
		switch {
		case errors.Is(err, secret.ErrUnset) && isProvider:
			off++
			add(off == len(providers.All), "has no value, so this provider's webhooks get 503", "set")
		case errors.Is(err, secret.ErrUnset):
			add(name == secret.APIToken.Name || s.Settings.NotifyURL != "", "has no value", "set")
		case errors.Is(err, secret.ErrUnusable):
			add(true, err.Error(), "set")
		case err != nil:
			return nil, err
		case slices.Contains(members, sample.Secret(name)):
			add(s.Deployed, "is the public development default, which anybody can sign with", "set")
		case slices.ContainsFunc(members, func(m string) bool { return !strings.HasPrefix(m, spec.Prefix) }):
			add(name == "stripe", "does not start with "+spec.Prefix+", as this provider's signing secrets do", "set")
		case slices.ContainsFunc(members, func(m string) bool { return len(m) < 16 || strings.ContainsAny(m, " \t\"'") }):
			add(true, "is under 16 characters, or has spaces or quotes in it", "set")
		case len(members) > 1:
			add(false, fmt.Sprintf("has %d values: a rotation is unfinished", len(members)), "retire")
		}
	}
	return findings, nil
}

func (s *Stack) examineRecords(ctx context.Context) (findings []Finding, err error) {
	shown, err := s.survey(ctx)
	plans, unmapped := s.Settings.Policy.Plans, map[string]bool{}
	for _, r := range shown {
		key, head := r.Key.String(), r.View.Head()
		if head.Unlinked() {
			message := "has no user"
			if r.Grants() {
				message = "is paid for and has no user, so somebody is locked out"
			}
			findings = append(findings, Finding{r.Grants(), "unlinked", key, message, s.command("link", key, "USER_ID")})
		}
		if head.Ambiguous {
			findings = append(findings, Finding{true, "ambiguous", key, "has events of the same instant that cannot be put in order",
				"compare it with the provider's dashboard; editing its metadata there sends a later event, which settles it; if its user is in doubt, link it"})
		}
		if sub, ok := r.View.(billing.Subscription); ok && sub.Active && len(sub.PriceIDs) > 0 && !plans.Known(*sub.Plan) && !unmapped[sub.PriceIDs[0]] {
			price := sub.PriceIDs[0]
			unmapped[price] = true
			// A lookup key or metadata may name the plan on purpose.
			findings = append(findings, Finding{slices.Contains(sub.PriceIDs, *sub.Plan), "unmapped price", price,
				fmt.Sprintf("is in no plan, so its subscribers are shown as %q", *sub.Plan),
				"add " + price + "=PLAN to PAYHOOK_PLANS (the stack's Plans parameter); no replay is needed"})
		}
	}
	return findings, err
}

func (s *Stack) examineEvents(ctx context.Context) (findings []Finding, err error) {
	failed, err := s.Events(ctx, EventFilter{Outcome: string(store.Failed)}, 0)
	for _, e := range failed.Items {
		findings = append(findings, Finding{true, "failed event", e.Key(), e.Error,
			"once payhook can read it, " + s.command("replay", e.Key()) + "; if it never will, " + s.command("events", "dismiss", e.Key())})
	}
	return findings, err
}

func (s *Stack) examineDeliveries(ctx context.Context) (findings []Finding, err error) {
	undelivered, err := s.Deliveries(ctx, store.Range{Unresolved: true}, "", 0)
	for _, d := range undelivered.Items {
		message := fmt.Sprintf("%s is %s after %d attempts: %s", d.Type, d.Status, d.Attempts, d.LastError)
		if overdue := s.Now().Sub(d.NextAttemptAt); d.Status == store.DeliveryPending {
			if overdue < stuckAfter {
				continue
			}
			message = fmt.Sprintf("%s is %s overdue", d.Type, overdue.Round(time.Minute))
		}
		findings = append(findings, Finding{true, "stuck delivery", d.ID, message, s.command("deliveries", "retry", d.ID)})
	}
	return findings, err
}
