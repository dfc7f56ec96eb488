package health

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/explain"
	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/operator/lookup"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/service/refusal"
	"github.com/payhook-dev/payhook/internal/store"
)

const (
	// refusalWindow is how far back doctor looks: providers retry for about this long.
	refusalWindow = 3 * 24 * time.Hour
	// maxEventsSince bounds the look for a webhook that was accepted after a refusal.
	maxEventsSince = 5000
)

// Refusal is the requests to one provider's URL that were refused for one reason.
type Refusal struct {
	refusal.Total
	// Problem means that the provider's own webhooks are probably being refused.
	Problem bool           `json:"problem"`
	Message string         `json:"message"`
	Remedy  explain.Remedy `json:"remedy"`
}

// Refusals returns the refused signatures in the filter's time and of its
// provider, problems first. They are counted by the hour.
func (doc Doctor) Refusals(ctx context.Context, f history.EventFilter) ([]Refusal, error) {
	totals, err := refusal.Totals(ctx, doc.Store, f.Since, f.Until)
	if err != nil {
		return nil, err
	}
	if f.Provider != "" {
		totals = slices.DeleteFunc(totals, func(t refusal.Total) bool { return t.Provider != f.Provider })
	}
	accepted, err := doc.lastAccepted(ctx, totals)
	refusals := []Refusal{}
	for _, t := range totals {
		refusals = append(refusals, doc.diagnose(t, accepted[t.Provider].After(t.Last)))
	}
	lookup.UrgentFirst(refusals, func(r Refusal) bool { return r.Problem })
	return refusals, err
}

// RecentRefusals returns the refusals that may still need action.
func (doc Doctor) RecentRefusals(ctx context.Context) ([]Refusal, error) {
	return doc.Refusals(ctx, history.EventFilter{Range: store.Range{Since: doc.Now().Add(-refusalWindow)}})
}

// lastAccepted returns when each provider's latest webhook was stored, if that
// may be after one of its refusals.
func (doc Doctor) lastAccepted(ctx context.Context, totals []refusal.Total) (map[string]time.Time, error) {
	accepted, read := map[string]time.Time{}, 0
	if len(totals) == 0 {
		return accepted, nil
	}
	since := slices.MinFunc(totals, func(a, b refusal.Total) int { return a.Last.Compare(b.Last) }).Last
	for e, err := range doc.Store.Events(ctx, store.Range{Since: since}) {
		if err != nil {
			return nil, err
		}
		if accepted[e.Provider].IsZero() && history.Source(e) == "" {
			accepted[e.Provider] = e.ReceivedAt
		}
		undecided := func(t refusal.Total) bool { return accepted[t.Provider].IsZero() && t.Last.Before(e.ReceivedAt) }
		if read++; read == maxEventsSince || !slices.ContainsFunc(totals, undecided) {
			break
		}
	}
	return accepted, nil
}

func (doc Doctor) diagnose(t refusal.Total, acceptedSince bool) Refusal {
	r := Refusal{Total: t}
	var had, means string
	p, _ := providers.Named(t.Provider)
	switch {
	case !p.SharesSecret() && (t.Code == signature.ErrInvalid || t.Code == signature.ErrTimestamp):
		had, r.Problem = "a signature that is not the provider's, or is for another app", !acceptedSince
		means, r.Remedy = "Nothing has been accepted since.", explain.Remedy{Text: p.RefusalRemedy}
		if acceptedSince {
			means = "Webhooks have been accepted since."
		}
	case t.Code == signature.ErrInvalid:
		had, r.Problem = "a signature that does not match the secret", !acceptedSince
		means = "Nothing has been accepted since, so the signing secret is probably wrong."
		r.Remedy = explain.Remedy{
			Text:    "Set the signing secret that the provider shows for this endpoint. Then resend what failed.",
			Command: doc.Commands.Line("secret", "set", t.Provider),
		}
		if name := secret.Name(t.Provider); slices.Contains(doc.FromEnvironment, name) {
			r.Remedy = explain.Remedy{Text: "Set " + name.Variable() +
				" to the signing secret, and restart payhook dev."}
		}
		if acceptedSince {
			means = "Webhooks have been accepted since, so the secret is right now."
			r.Remedy = explain.Remedy{Text: "If the provider's dashboard lists failed webhooks, resend them, " +
				"and look for a second endpoint with this URL. If it lists none, these were forged."}
		}
	case t.Code == signature.ErrTimestamp:
		had, r.Problem = "the right signature, dated too far from now", !acceptedSince
		means = "Either a clock is wrong, or an old request was sent again."
		r.Remedy.Text = "Compare the sender's clock with this one. PAYHOOK_TOLERANCE is the gap allowed."
	default:
		if had = "no signature"; t.Code == signature.ErrMalformed {
			had = "a signature that cannot be read"
		}
		means = "The provider signs all that it sends, so this is probably somebody probing the URL."
		r.Remedy.Text = "Nothing, unless another provider was given this provider's URL."
	}
	requests := fmt.Sprintf("%d requests", t.Count)
	if t.Count == 1 {
		requests = "1 request"
	}
	r.Message = fmt.Sprintf("At least %s had %s, the last at %s. %s",
		requests, had, t.Last.Format("15:04 UTC on 2 January"), means)
	return r
}

func (doc Doctor) examineRefusals(ctx context.Context) (findings []Finding, err error) {
	refusals, err := doc.RecentRefusals(ctx)
	for _, r := range refusals {
		remedy := strings.TrimSuffix(r.Remedy.Text+" Run: "+r.Remedy.Command, " Run: ")
		findings = append(findings, Finding{r.Problem, "refused signature", r.Provider, r.Message, remedy})
	}
	return findings, err
}
