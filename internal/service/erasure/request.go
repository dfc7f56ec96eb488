package erasure

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/store"
)

// An erasure that the app asks for reads only what is the user's. The request
// seals their records and leaves a note on their item. The notifier acts on the
// note at once. The sweep does so again, for what a crash or a lagging index left.

const (
	// sealedPerWrite leaves room in DynamoDB's 100 actions for each record's ticket.
	sealedPerWrite = 50
	// sealing is how long the sweep leaves a request to seal its records, and
	// settling how long it then leaves the indexes to catch up.
	sealing, settling = 10 * time.Second, 2 * time.Second
)

// ticket is the term that a user's sealed records are listed under.
func ticket(user string) string { return "erasing/" + store.Digest(user) }

// Request has a user erased. When it returns, they read as free.
func (s Service) Request(ctx context.Context, user string) error {
	e := s.newPlan(user, store.Access{})
	held, err := s.Ledger().Holdings(ctx, user, true)
	if err != nil {
		return err
	}
	for _, r := range held {
		if whole := s.whole(r); whole.UserID() == user {
			e.take(whole)
		}
	}
	e.Access = s.Policy.Entitlements(user, held, s.Now()).Access
	if err := s.planCustomers(ctx, e, slices.Clone(e.Records)); err != nil {
		return err
	}
	records, err := s.current(ctx, e)
	if err != nil {
		return err
	}
	// The rest is found again from these.
	records = slices.DeleteFunc(records, func(r billing.Record) bool { return !r.BearsOnAccess() })
	return s.seal(ctx, e, records...)
}

// seal takes records from a user, and has the rest of the erasure follow.
func (s Service) seal(ctx context.Context, e *Plan, records ...billing.Record) error {
	if err := s.mark(ctx, e, func(a *store.Access) { s.note(a, e.UserID, sealing) }); err != nil {
		return err
	}
	if err := s.commitSeals(ctx, e, records); err != nil {
		return err
	}
	return s.queue(ctx, e, settling)
}

func (s Service) commitSeals(ctx context.Context, e *Plan, records []billing.Record) error {
	var patches []billing.Record
	for _, r := range records {
		patches, e.sealed = append(patches, r.Seal(e.cutoff, ticket(e.UserID))), append(e.sealed, r.Key)
	}
	batches := slices.Collect(slices.Chunk(patches, sealedPerWrite))
	return parallel.Each(ctx, nil, "", batches, func(batch *[]billing.Record) error {
		_, err := s.Store.Commit(ctx, store.Write{Patches: *batch, Now: s.Now})
		return err
	})
}

// queue hands an erasure to the notifier, to be ended after a wait.
func (s Service) queue(ctx context.Context, e *Plan, wait time.Duration) error {
	return s.mark(ctx, e, func(a *store.Access) {
		s.note(a, e.UserID, wait)
		a.Erasure.Calls++
	})
}

func (s Service) note(a *store.Access, user string, wait time.Duration) {
	a.Erasure.UserID, a.Erasure.Due = user, billing.TimeOf(s.Now().Add(wait))
	a.Erasure.Since = cmp.Or(a.Erasure.Since, billing.TimeOf(s.Now()))
}

// mark records on a user's item when they were erased, along with an edit.
func (s Service) mark(ctx context.Context, e *Plan, edit func(*store.Access)) error {
	for {
		told, err := s.Store.Access(ctx, e.UserID)
		if err != nil {
			return err
		}
		if told.Revision == 0 {
			if told.Key, told.Current = store.Digest(e.UserID), s.Policy.NoAccess(); e.knownToApp {
				told.UserID, told.Current = e.UserID, e.Access
			}
		}
		told.ErasedAt, told.Revision = max(told.ErasedAt, e.cutoff), told.Revision+1
		edit(&told)
		if err := s.Store.PutAccess(ctx, told); !errors.Is(err, store.ErrConflict) {
			return err
		}
	}
}

// Resume erases what is left of an erased user. If their note is due, and nothing
// is added to it meanwhile, that ends it.
func (s Service) Resume(ctx context.Context, user string) error {
	told, err := s.Store.Access(ctx, user)
	if err != nil || told.ErasedAt == 0 {
		return err
	}
	e := s.newPlan(user, told)
	e.cutoff, e.judge, s.patience = told.ErasedAt, s.newJudge(billing.Set{}), -1
	if err := s.planOwn(ctx, e); err != nil {
		return err
	}
	// A record that was written since may have only its event's body to show its age.
	records, err := s.current(ctx, e)
	if err == nil {
		err = s.commitSeals(ctx, e, slices.DeleteFunc(records, func(r billing.Record) bool {
			return r.WrittenAt < e.cutoff || r.OwnUser().Forgotten
		}))
	}
	if err == nil {
		err = s.carryOut(ctx, e, "")
	}
	if err != nil || told.Erasure.Due == 0 || billing.TimeOf(e.began) < told.Erasure.Due {
		return err
	}
	return s.mark(ctx, e, func(a *store.Access) {
		if a.Erasure == told.Erasure {
			a.Erasure = store.Erasure{}
		}
	})
}

// planOwn is [Service.Plan] by the indexes alone. It spares what the user has done since.
func (s Service) planOwn(ctx context.Context, e *Plan) error {
	held, err := s.Ledger().Holdings(ctx, e.UserID, true)
	if err != nil {
		return err
	}
	back := false
	for _, r := range held {
		v, err := e.judge.record(ctx, r.Record)
		if err != nil {
			return err
		}
		if back = back || v.fate == kept; v.fate == condemned {
			e.take(s.whole(r))
		}
	}
	e.Announcement = e.Announcement && !back
	if err := s.planRelated(ctx, e); err != nil {
		return err
	}
	if err := s.planUsersEvents(ctx, e); err != nil {
		return err
	}

	var turn sync.Mutex
	subjects := []string{billing.UserPrefix + e.UserID}
	for key := range e.own {
		subjects = append(subjects, key.String())
	}
	err = parallel.Each(ctx, nil, "", subjects, func(subject *string) error {
		under := store.Range{Subject: *subject}
		events, err := store.Collect(s.Store.Events(ctx, under))
		deliveries, deliveriesErr := store.Collect(s.Store.Deliveries(ctx, under))
		turn.Lock()
		defer turn.Unlock()
		for _, event := range events {
			if e.own[event.Record] && (!event.Erased || event.User != "") {
				e.ownEvents[event.Key()] = true
			}
		}
		for _, d := range deliveries {
			// A last notice keeps its body until the app has it.
			earlier := d.Record.ID != "" && billing.TimeOf(d.CreatedAt) <= e.cutoff
			if !d.Erase && (!back || earlier || e.own[d.Record]) {
				e.Deliveries = append(e.Deliveries, d.ID)
			}
		}
		return errors.Join(err, deliveriesErr)
	})
	e.Events = slices.Sorted(maps.Keys(e.ownEvents))
	return err
}

// planUsersEvents finds the events that only the user's id leads to.
func (s Service) planUsersEvents(ctx context.Context, e *Plan) error {
	keys, err := s.eventsOf(ctx, billing.UserPrefix+e.UserID)
	if err != nil {
		return err
	}
	for _, key := range keys {
		event, err := s.Store.Event(ctx, key)
		if errors.Is(err, store.ErrNotFound) || event.Erased && event.User == "" {
			continue
		}
		erase := billing.TimeOf(event.ReceivedAt) <= e.cutoff || event.Erased
		if err == nil && !erase {
			erase, err = e.judge.event(ctx, event, s.read(event))
		}
		moves := event.Type == action.EventLink || event.Type == action.EventUnlink
		if err == nil && erase && moves {
			err = s.planMove(ctx, e, event)
		}
		if err != nil {
			return err
		}
		if erase {
			e.ownEvents[key] = moves // it goes after the events that it leads to
		}
	}
	return nil
}
