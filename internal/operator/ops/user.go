package ops

import (
	"cmp"
	"context"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/store"
)

// Story is a user's access, and what led to it.
type Story struct {
	Entitlements billing.Entitlements `json:"entitlements"`
	Records      []Tie                `json:"records"`
	// Events is oldest first.
	Events []Explained `json:"events"`
	// Earlier is how many older events were left out.
	Earlier int `json:"earlier_events"`
}

// Tie is a record of the user's, and why it is theirs.
type Tie struct {
	Record billing.Key `json:"record"`
	Source string      `json:"tied_by"`
}

// Explained is an event with the reason for its outcome.
type Explained struct {
	store.Event
	Explanation string `json:"explanation"`
}

var sources = map[billing.Slot[billing.Naming]]string{
	billing.SlotLink:        "an operator's link",
	billing.SlotUser:        "its metadata",
	billing.SlotSessionUser: "its checkout",
	billing.SlotPayer:       "the metadata on its first payment",
}

// User returns a user's story, with their last limit events, or all for 0. The
// id is read with [text.ID], unless a user has exactly the id that was typed.
func (s *Stack) User(ctx context.Context, user string, limit int) (Story, error) {
	held, err := s.ledger().Holdings(ctx, user, true)
	if id := text.ID(user); err == nil && len(held) == 0 && id != user {
		user = id
		held, err = s.ledger().Holdings(ctx, user, true)
	}
	if err != nil {
		return Story{}, err
	}
	story := Story{Records: []Tie{}, Events: []Explained{}}
	story.Entitlements = s.Settings.Policy.Entitlements(user, held, s.Now())
	subjects := []string{billing.UserPrefix + user}
	for _, h := range held {
		source := cmp.Or(sources[h.OwnUser().Slot], "its "+string(h.Inherited.From.Kind))
		if h.Key.Kind == billing.KindCustomer && h.OwnUser().Slot == billing.SlotUser {
			source = "its metadata or a checkout"
		}
		story.Records, subjects = append(story.Records, Tie{h.Key, source}), append(subjects, h.Key.String())
	}

	found := make([][]store.Event, len(subjects))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(8)
	for i, subject := range subjects {
		group.Go(func() (err error) {
			found[i], err = store.Collect(s.Store.Events(ctx, store.Range{Subject: subject}))
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return Story{}, err
	}
	events := slices.Concat(found...)
	slices.SortFunc(events, func(a, b store.Event) int { return cmp.Compare(a.Position, b.Position) })
	if limit > 0 {
		story.Earlier = max(0, len(events)-limit)
	}
	for _, e := range events[story.Earlier:] {
		story.Events = append(story.Events, Explained{e, Explain(e)})
	}
	return story, nil
}
