// Package explain says in words what a user has, why, and what an operator can do about it.
package explain

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/store"
)

// Explainer explains a stack's users, records and events.
type Explainer struct {
	directory.Directory
	// Rules is how the stack reads an event's body.
	Rules    settings.Rules
	Commands Commands
}

// Story is a user's access, and what led to it.
type Story struct {
	Entitlements billing.Entitlements `json:"entitlements"`
	// Reason says why the user has the access that they have.
	Reason    string     `json:"reason"`
	Standings []Standing `json:"standings"`
	// Warnings is what looks wrong, whether or not the user has access.
	Warnings []Warning `json:"warnings"`
	// Benefits is empty without a catalogue.
	Benefits []Benefit `json:"benefits"`
	// Remedies is what to do about failed events, and about what the app knows.
	Remedies []Remedy `json:"remedies"`
	Emails   []string `json:"emails"`
	Records  []Tie    `json:"records"`
	// Events is oldest first.
	Events []Explained `json:"events"`
	// Earlier is how many older events were left out.
	Earlier int `json:"earlier_events"`
	// Notifications is those to the notify URL in the time of Events, oldest first.
	Notifications []Told    `json:"notifications"`
	Announced     *LastTold `json:"announced"`
	// Search is set where the text that was asked about is not a user's id.
	Search *Search `json:"search,omitempty"`
}

// Known reports whether anything at all is stored about the user.
func (s Story) Known() bool { return len(s.Records)+len(s.Events) > 0 || s.Announced != nil }

// Withheld reports whether the user paid for something that gives no access.
func (s Story) Withheld() bool {
	return slices.ContainsFunc(s.Standings, func(st Standing) bool { return st.Withheld })
}

// Tie is a record of the user's, and why it is theirs.
type Tie struct {
	Record billing.Key `json:"record"`
	Source string      `json:"tied_by"`
	// Unlink is the command that takes an operator's link back.
	Unlink string `json:"-"`
}

var sources = map[billing.Slot[billing.Naming]]string{
	billing.SlotLink:        "an operator's link, or the app's claim",
	billing.SlotUser:        "its metadata",
	billing.SlotSessionUser: "its checkout",
	billing.SlotPayer:       "the metadata on its first payment",
}

// User returns a user's story, with their last limit events, or all for 0. The
// id is read with [text.ID], unless a user has exactly the id that was typed.
func (ex Explainer) User(ctx context.Context, user string, limit int) (Story, error) {
	held, err := ex.Ledger().Holdings(ctx, user, true)
	if id := text.ID(user); err == nil && len(held) == 0 && id != user {
		user = id
		held, err = ex.Ledger().Holdings(ctx, user, true)
	}
	if err != nil {
		return Story{}, err
	}
	why := ex.reasoner(user, held...)
	story := Story{
		Entitlements: why.access, Standings: why.standings(held),
		Warnings: why.warnings(held), Benefits: why.benefits(),
		Remedies: []Remedy{}, Emails: []string{}, Records: []Tie{},
	}
	story.Reason = headline(story.Standings)
	for i, st := range story.Standings {
		about := func(w Warning) bool { return slices.Contains(w.Records, st.Record) }
		story.Standings[i].Warned = slices.ContainsFunc(story.Warnings, about)
	}
	for _, r := range held {
		story.Records = append(story.Records, ex.tie(r))
		story.Emails = append(story.Emails, directory.Emails(r.Record)...)
	}
	slices.Sort(story.Emails)
	story.Emails = slices.Compact(story.Emails)

	if err := ex.addEvents(ctx, &story, limit); err != nil {
		return Story{}, err
	}
	return story, ex.addNotifications(ctx, &story)
}

func (ex Explainer) tie(r billing.Resolved) Tie {
	slot := r.OwnUser().Slot
	t := Tie{Record: r.Key, Source: cmp.Or(sources[slot], "its "+string(r.Inherited.From.Kind))}
	switch {
	case r.Key.Provider == billing.Manual:
		t.Source = "a grant"
	case r.Key.Kind == billing.KindCustomer && slot == billing.SlotUser:
		t.Source = "its metadata or a checkout"
	case slot != "" && slot != billing.SlotLink && inStore(r.Key.Provider):
		t.Source = "the id that the app gave the store"
	case slot == "" && r.Key.Kind == billing.KindSubscription && r.Inherited.From.Kind == billing.KindSubscription:
		t.Source = "the subscription that it replaced"
	case slot == billing.SlotLink:
		t.Unlink = ex.Commands.Line("unlink", r.Key.String())
	}
	return t
}

func (ex Explainer) addEvents(ctx context.Context, story *Story, limit int) error {
	subjects := []string{billing.UserPrefix + story.Entitlements.UserID}
	for _, t := range story.Records {
		subjects = append(subjects, t.Record.String())
	}
	found, err := parallel.Map(ctx, subjects, func(ctx context.Context, subject string) ([]store.Event, error) {
		return store.Collect(ex.Store.Events(ctx, store.Range{Subject: subject}))
	})
	if err != nil {
		return err
	}
	events := slices.Concat(found...)
	slices.SortFunc(events, func(a, b store.Event) int { return cmp.Compare(a.Position, b.Position) })
	for _, e := range events {
		if remedies := ex.Commands.Replaying(e); len(remedies) > 0 {
			remedies[0].Text = "An event of this user's could not be read" + aside(e.Error) + ". " + remedies[0].Text
			story.Remedies = append(story.Remedies, remedies[0])
		}
	}
	if limit > 0 {
		story.Earlier = max(0, len(events)-limit)
	}
	story.Events, err = parallel.Map(ctx, events[story.Earlier:], ex.explained)
	return err
}

func (ex Explainer) addNotifications(ctx context.Context, story *Story) (err error) {
	user := story.Entitlements.UserID
	if story.Announced, err = ex.lastTold(ctx, user); err != nil {
		return err
	}
	deliveries, err := store.Collect(ex.Store.Deliveries(ctx, store.Range{Subject: billing.UserPrefix + user}))
	if err != nil {
		return err
	}
	story.Remedies = append(story.Remedies, ex.appRemedies(*story, deliveries)...)
	deliveries = slices.DeleteFunc(deliveries, func(d store.Delivery) bool {
		return story.Earlier > 0 && d.CreatedAt.Before(story.Events[0].ReceivedAt.Truncate(time.Millisecond))
	})
	slices.Reverse(deliveries)
	story.Notifications, err = parallel.Map(ctx, deliveries, ex.told)
	return err
}

// Moment is one line of a timeline: an event, a notification, or, where no
// notification of it is logged, the last announcement.
type Moment struct {
	At        time.Time
	Event     *Explained
	Told      *Told
	Announced *LastTold
}

// Timeline returns what came in and what the app was told, oldest first.
func (s Story) Timeline() (moments []Moment) {
	for _, e := range s.Events {
		moments = append(moments, Moment{At: e.ReceivedAt.Truncate(time.Millisecond), Event: &e})
	}
	logged := false
	for _, t := range s.Notifications {
		moments = append(moments, Moment{At: t.CreatedAt, Told: &t})
		logged = logged || s.Announced != nil && t.Summary == s.Announced.Summary
	}
	if s.Announced != nil && !logged {
		moments = append(moments, Moment{At: s.Announced.At, Announced: s.Announced})
	}
	slices.SortStableFunc(moments, func(a, b Moment) int { return a.At.Compare(b.At) })
	return moments
}
