// Package erasure takes a user's id, addresses, metadata and stored bodies out of a store.
package erasure

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/store"
)

const (
	// A notifier that may be running is waited for this long, and looked for this often.
	notifierPatience, notifierPoll = 1500 * time.Millisecond, 50 * time.Millisecond
	// clockSkew is how far the notifier's clock may be behind this one.
	clockSkew = 5 * time.Minute
)

// Service erases users.
type Service struct {
	directory.Directory
	Log action.Log
	// UserKeys is the metadata keys that hold a user's id.
	UserKeys []string

	// patience, unless zero, replaces notifierPatience.
	patience time.Duration
}

// ErrErased means that a delivery has no body left to send.
var ErrErased = errors.New("its body was erased, with the user that it named")

// scrubber is a store whose own file keeps more than its items.
type scrubber interface {
	// Scrub rewrites or drops the changes that wait on the feed, and overwrites freed space.
	Scrub(ctx context.Context, edit func(c *store.Change, now billing.Record) (keep bool)) error
}

// Forget erases what [Service.Plan] found.
func (s Service) Forget(ctx context.Context, e *Plan, note string) error {
	if err := action.CheckNote(note); err != nil {
		return err
	}
	if hasWord(note, e.UserID) || (person{emails: e.Emails}).hasEmail(note) {
		return errors.New("the note is kept, so it must not hold the user's id or address")
	}
	err := s.mark(ctx, e, func(*store.Access) {})
	if err == nil {
		err = s.carryOut(ctx, e, note)
	}
	if err == nil {
		err = s.eraseLatecomers(ctx, e)
	}
	if err == nil {
		err = s.eraseFeed(ctx, e)
	}
	if err != nil {
		return fmt.Errorf("the erasure is not finished, so run the command again: %w", err)
	}
	return nil
}

// carryOut erases what a plan lists.
//
// The records lead to everything else, so they go last. After an interruption,
// a new plan therefore finds all that is left.
func (s Service) carryOut(ctx context.Context, e *Plan, note string) error {
	var lostNotice bool
	steps := []func() error{
		func() error { return s.eraseEvents(ctx, e, false) },
		func() error { return s.eraseTerms(ctx, e) },
		func() error { return s.eraseEvents(ctx, e, true) },
		func() (err error) {
			lostNotice, err = s.eraseDeliveries(ctx, e.Deliveries)
			return err
		},
		func() error { return s.eraseRecords(ctx, e, note) },
		func() error { return s.eraseAnnouncement(ctx, e, lostNotice) },
		func() error { return s.eraseTickets(ctx, e) },
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// eraseEvents erases the events that are about the user's records, or the others.
func (s Service) eraseEvents(ctx context.Context, e *Plan, own bool) error {
	keys := slices.DeleteFunc(slices.Clone(e.Events), func(key string) bool { return e.ownEvents[key] != own })
	return parallel.Each(ctx, s.Progress, "events erased", keys, func(key *string) error {
		event, err := s.Store.Event(ctx, *key)
		if errors.Is(err, store.ErrNotFound) {
			return nil // expired since
		}
		if err != nil {
			return err
		}
		if event.User == e.UserID {
			event.User = ""
		}
		return s.eraseEvent(ctx, &event)
	})
}

// eraseEvent drops an event's body, and the copy that was forwarded.
func (s Service) eraseEvent(ctx context.Context, event *store.Event) error {
	if event.Forward {
		if _, err := s.eraseDeliveries(ctx, []string{store.DeliveryID(store.ForwardNotice, event.Key())}); err != nil {
			return err
		}
	}
	// A failed event would give way to a resend. Only an applied one is stored without being judged again.
	if event.Outcome != store.Applied {
		event.Outcome = store.Ignored
	}
	event.Erased, event.Body, event.Why, event.Error, event.Warning = true, nil, ErrErased.Error(), "", ""
	took := time.Duration(event.DurationMS * float64(time.Millisecond))
	_, err := s.Store.Commit(ctx, store.Write{
		Event: event, Replace: true,
		Started: event.ProcessedAt.Add(-took), Now: func() time.Time { return event.ProcessedAt },
	})
	return err
}

func (s Service) eraseTickets(ctx context.Context, e *Plan) error {
	return parallel.Each(ctx, nil, "", e.sealed, func(key *billing.Key) error {
		return s.Store.Index(ctx, *key, ticket(e.UserID), false)
	})
}

func (s Service) eraseTerms(ctx context.Context, e *Plan) error {
	terms := append(slices.Clone(e.Emails), billing.Term(e.UserID))
	return parallel.Each(ctx, s.Progress, "", terms, func(term *string) error {
		listed, err := s.Store.Find(ctx, *term)
		for _, key := range listed {
			if err == nil && e.own[key] {
				err = s.Store.Index(ctx, key, *term, false)
			}
		}
		return err
	})
}

// eraseDeliveries reports whether the app had yet to get an announcement among them.
func (s Service) eraseDeliveries(ctx context.Context, ids []string) (lostNotice bool, err error) {
	for i := 0; i < len(ids); {
		s.Progress.Report("deliveries erased", i, len(ids))
		d, err := s.Store.Delivery(ctx, ids[i])
		if err == nil && !d.Anonymous {
			if d.LastError = ""; d.Status != store.DeliveryDelivered {
				lostNotice = lostNotice || d.Type == store.AccessNotice && !d.Erase
				d.Status, d.LastError, d.NextAttemptAt = store.DeliveryFailed, ErrErased.Error(), time.Time{}
			}
			d.Erase, d.User, d.Body = true, "", nil
			err = s.Store.SaveDelivery(ctx, d)
		}
		switch {
		case err == nil || errors.Is(err, store.ErrNotFound):
			i++
		case !errors.Is(err, store.ErrConflict):
			return lostNotice, err
		}
	}
	return lostNotice, nil
}

// erase returns the patch that erases the whole of r, or only takes the user out of it.
func (e *Plan) erase(r billing.Record, whole bool) billing.Record {
	if !whole {
		return person{id: e.UserID, idKeys: e.person.idKeys}.removal(r)
	}
	patch := r.Erasure(e.cutoff)
	erased, _ := r.Apply(patch)
	patch.Facts = billing.Merge(patch.Facts, e.person.removal(erased).Facts)
	return patch
}

// current reads the plan's records and some others. It leaves out those that were
// given to a user since, and adds the customers that no event has described.
func (s Service) current(ctx context.Context, e *Plan, others ...billing.Key) ([]billing.Record, error) {
	keys, set := slices.Concat(others, e.Records), billing.Set{}
	for key, alone := range e.customers {
		if alone && !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	err := s.Ledger().Read(ctx, set, keys...)
	var records []billing.Record
	for _, key := range keys {
		r, link := set[key], billing.SlotLink.In(set[key])
		switch linkedAt, taken := e.links[key]; {
		case taken && (r.BoughtAgain() || !link.Value.Forgotten && link.At != linkedAt):
		case !taken && e.own[key] && link.Value.Forgotten: // a customer that is erased already
		default:
			records = append(records, r)
		}
	}
	return records, err
}

// eraseRecords erases each record before those that it takes its user from. The
// ones that bear on access go together, so that the app hears of it once.
func (s Service) eraseRecords(ctx context.Context, e *Plan, note string) error {
	if e.Empty() {
		return nil
	}
	records, err := s.current(ctx, e, e.Mentions...)
	if err != nil {
		return err
	}
	order := []billing.Kind{billing.KindPayment, billing.KindInvoice, billing.KindSubscription, billing.KindCustomer}
	stage := func(r billing.Record) int {
		switch {
		case !e.own[r.Key]:
			return -1
		case r.BearsOnAccess():
			return len(order) + slices.Index(order, r.Key.Kind)
		}
		return slices.Index(order, r.Key.Kind)
	}
	slices.SortFunc(records, func(a, b billing.Record) int { return cmp.Compare(stage(a), stage(b)) })
	var patches []billing.Record
	for _, r := range records {
		patches = append(patches, e.erase(r, e.own[r.Key]))
	}
	last := max(0, len(patches)-action.MaxPatches)
	for batch := range slices.Chunk(patches[:last], action.MaxPatches) {
		if _, err := s.Store.Commit(ctx, store.Write{Patches: batch, Now: s.Now}); err != nil {
			return err
		}
	}
	did := fmt.Sprintf("erased a user from %d record(s), %d event(s) and %d delivery(s)",
		len(records), len(e.Events), len(e.Deliveries))
	return s.Log.Commit(ctx, action.Action{Type: action.EventForget, Note: note}, "", did, patches[last:]...)
}

// eraseAnnouncement tells the app that the user is free, and drops their id. A
// running notifier does the same, and is given a moment: once it has, it is past
// every earlier change, and will log no more deliveries that name the user.
func (s Service) eraseAnnouncement(ctx context.Context, e *Plan, lostNotice bool) error {
	for patience := cmp.Or(s.patience, notifierPatience); ; patience -= notifierPoll {
		set, told, err := s.Ledger().Announced(ctx, e.UserID)
		erased := told.Forgotten && told.UserID == ""
		if told.Forgotten && told.Version > e.version {
			lostNotice = false // a later one is on its way
		}
		switch {
		case err != nil || erased && !lostNotice:
			return err
		case len(set.Of(e.UserID)) > 0:
			return nil // they have come back, and the notifier speaks for them
		case !erased && len(e.Records) > 0 && patience > 0:
			time.Sleep(notifierPoll)
			continue
		}
		told.Forgotten, told.Granting, told.UserID = true, nil, ""
		told.Revision++
		if told.Current.Any() || lostNotice {
			// The feed takes the id to the app, and the next turn drops it.
			told.UserID, told.Version, told.ChangedAt = e.UserID, told.Version+1, s.Now().UTC()
			told.Previous, told.Current = told.Current, s.Policy.NoAccess()
		}
		switch err := s.Store.PutAccess(ctx, told); {
		case err == nil:
			lostNotice, patience = false, 0
		case !errors.Is(err, store.ErrConflict):
			return err
		}
	}
}

// eraseLatecomers erases the deliveries that were logged while the command ran.
func (s Service) eraseLatecomers(ctx context.Context, e *Plan) error {
	ids, err := s.deliveriesOf(ctx, e, store.Range{Since: e.began.Add(-clockSkew)})
	if err == nil {
		_, err = s.eraseDeliveries(ctx, ids)
	}
	return err
}

// eraseFeed takes the user out of the changes that no notifier has handled yet,
// all but the last notice to the app. Where the feed cannot be edited, it has the
// notifier erase what those changes lead to.
func (s Service) eraseFeed(ctx context.Context, e *Plan) error {
	file, ok := s.Store.Backend.(scrubber)
	if !ok && e.Empty() {
		return nil
	} else if !ok {
		return s.queue(ctx, e, 0)
	}
	if err := s.mark(ctx, e, func(a *store.Access) { a.Erasure = store.Erasure{} }); err != nil {
		return err
	}
	return file.Scrub(ctx, func(c *store.Change, now billing.Record) bool {
		if c.Access != nil {
			return c.Access.UserID != e.UserID || c.Access.Forgotten
		}
		for _, image := range []*billing.Record{&c.Before, &c.After} {
			// The record decides, since a plan made after an interruption lacks those already erased.
			if image.Version > 0 {
				image.Facts = billing.Merge(image.Facts, e.erase(*image, now.OwnUser().Forgotten).Facts)
			}
		}
		return c.Erase != e.UserID
	})
}
