package erasure

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/store"
)

// A webhook, a replay, an import and a sync all store what they are given. The
// notifier then hands each changed record to Enforce, and each event that changed
// none to Review. Nothing else checks for an erasure.

// Enforce erases what a change has stored about an erased user, and returns the
// change as the app may hear of it. anonymous means that it now names nobody.
// The records that it reads are added to set.
func (s Service) Enforce(
	ctx context.Context, set billing.Set, change store.Change,
) (_ store.Change, anonymous bool, err error) {
	j, image := s.newJudge(set), change.After
	named := slices.Concat(change.Before.Named(), image.Named())
	if concerned, err := j.concerns(ctx, image, named); err != nil || !concerned {
		return change, false, err
	}
	// The feed may be behind, so the record decides as it is now.
	r, err := s.Ledger().Record(ctx, image.Key)
	if err != nil || r.Version == 0 {
		return change, false, err
	}
	if r.BoughtAgain() {
		// That comes down the feed as a change of its own, and is announced then.
		if err := s.commit(ctx, r.Link("", 0)); err != nil {
			return change, false, err
		}
	}
	r.EventID, r.WrittenAt = image.EventID, image.WrittenAt
	v, err := j.record(ctx, r)
	if err != nil {
		return change, false, err
	}

	erase := func(r billing.Record) billing.Record { return s.strip(r, named) }
	if v.fate == kept {
		// It may be somebody else's by now, while its provider still names the erased user.
		var gone []string
		gone, err = j.gone(ctx, slices.DeleteFunc(named, func(id string) bool { return id == v.user })...)
		if err != nil || len(gone) == 0 {
			return change, false, err
		}
		erase = func(r billing.Record) billing.Record { return s.without(r, billing.NewPatch(r.Key), gone) }
		err = s.commit(ctx, erase(r))
	} else {
		err = j.execute(ctx, r, v, change.Before, image)
	}
	if err == nil && image.EventID != change.Before.EventID && !r.Sealed() {
		_, err = s.review(ctx, image.Key.Provider+"/"+image.EventID, false)
	}
	if err = unlessGone(err); err != nil || image.OwnUser().Forgotten && !change.Before.OwnUser().Forgotten {
		return change, false, err // the erasure itself, from which the notifier learns who has lost what
	}
	for _, image := range []*billing.Record{&change.Before, &change.After} {
		if image.Version > 0 {
			if image.Facts = billing.Merge(image.Facts, erase(*image).Facts); v.fate != kept {
				image.Facts = billing.Merge(image.Facts, image.Erasure(v.cutoff).Facts)
			}
		}
	}
	return change, v.fate != kept, nil
}

// Withhold takes out of a user's records those that [Service.Enforce] has yet to
// come to, so that the app is not told meanwhile that an erased user is back.
func (s Service) Withhold(ctx context.Context, set billing.Set, user string) error {
	j := s.newJudge(maps.Clone(set))
	for _, r := range set.Of(user) {
		v, err := j.record(ctx, r.Record)
		if err != nil {
			return err
		}
		if v.fate != kept {
			delete(set, r.Key)
		}
	}
	return nil
}

// concerns reports whether an erasure may bear on a record. For most, it takes one small read.
func (j *judge) concerns(ctx context.Context, r billing.Record, named []string) (bool, error) {
	if err := j.Ledger().ReadParents(ctx, j.set, r); err != nil {
		return false, err
	}
	user := j.set.Resolve(r).User()
	if user.Forgotten || user.ID == "" && len(r.Anonymous().Facts) > 0 {
		return true, nil
	}
	for _, id := range append(slices.Clip(named), user.ID) {
		if told, err := j.user(ctx, id); err != nil || told.ErasedAt != 0 {
			return err == nil, err
		}
	}
	return false, nil
}

// strip returns the patch that takes all personal data out of r, and the users' ids wherever they stand.
func (s Service) strip(r billing.Record, users []string) billing.Record {
	return s.without(r, r.Anonymous(), users)
}

// without adds to a patch of r the removal of the users' ids.
func (s Service) without(r, patch billing.Record, users []string) billing.Record {
	for _, id := range users {
		r, _ = r.Apply(patch)
		removal := person{id: id, idKeys: slices.Concat(ownIDKeys, s.UserKeys)}.removal(r)
		patch.Facts = billing.Merge(patch.Facts, removal.Facts)
	}
	return patch
}

func (s Service) commit(ctx context.Context, patch billing.Record) error {
	if len(patch.Facts) == 0 {
		return nil
	}
	_, err := s.Store.Commit(ctx, store.Write{Patches: []billing.Record{patch}, Now: s.Now})
	return err
}

// execute does to a record what its verdict says. images are earlier versions of it.
func (j *judge) execute(ctx context.Context, r billing.Record, v verdict, images ...billing.Record) error {
	switch {
	case v.fate == kept || r.Sealed(): // the erasure that is under way needs what it holds
		return nil
	case v.fate == condemned && v.user != "":
		return j.seal(ctx, &Plan{UserID: v.user, cutoff: v.cutoff}, r)
	}
	for _, image := range append(images, r) {
		if err := j.unlist(ctx, r.Key, directory.Emails(image)); err != nil {
			return err
		}
	}
	patch := j.strip(r, r.Named())
	if v.fate == condemned {
		patch.Facts = billing.Merge(patch.Facts, r.Erasure(v.cutoff).Facts)
	}
	if err := cmp.Or(j.commit(ctx, patch), j.purge(ctx, r.Key)); err != nil || v.fate == stripped {
		return err
	}
	if len(images) == 0 || images[0].OwnUser().Forgotten && !images[0].Sealed() {
		return nil
	}
	return j.executeHeirs(ctx, r)
}

// executeHeirs follows a record's erasure up on those that took their user from it.
func (j *judge) executeHeirs(ctx context.Context, r billing.Record) error {
	keys := r.Dependents()
	if r.Key.Kind == billing.KindCustomer {
		owned, err := j.Store.Owned(ctx, true, r.Key.String())
		if err != nil {
			return err
		}
		keys = append(keys, owned...)
	}
	heirs, err := j.Store.Records(ctx, keys...)
	for fresh := j.newJudge(billing.Set{}); err == nil && len(heirs) > 0; heirs = heirs[1:] {
		var v verdict
		if v, err = fresh.record(ctx, heirs[0]); err == nil && v.fate != erased {
			err = fresh.execute(ctx, heirs[0], v)
		}
	}
	return err
}

func (s Service) unlist(ctx context.Context, key billing.Key, emails []string) (err error) {
	for _, email := range emails {
		err = cmp.Or(err, s.Store.Index(ctx, key, email, false))
	}
	return err
}

// purge erases the events and the deliveries that an erased record leads to.
func (s Service) purge(ctx context.Context, key billing.Key) error {
	events, err := s.eventsOf(ctx, key.String())
	for _, event := range events {
		if err == nil {
			_, err = s.review(ctx, event, false)
			err = unlessGone(err)
		}
	}
	if err != nil {
		return err
	}
	var ids []string
	for d, err := range s.Store.Deliveries(ctx, store.Range{Subject: key.String()}) {
		if err != nil {
			return err
		}
		ids = append(ids, d.ID)
	}
	_, err = s.eraseDeliveries(ctx, ids)
	return err
}

func unlessGone(err error) error {
	if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	return err
}

// Review returns a new event, or [store.ErrNotFound]. If an erasure covers the event, it erases it first.
func (s Service) Review(ctx context.Context, key string) (store.Event, error) {
	return s.review(ctx, key, true)
}

func (s Service) review(ctx context.Context, key string, isNew bool) (store.Event, error) {
	e, err := s.Store.Event(ctx, key)
	if err != nil || e.Erased {
		return e, err
	}
	// It is filed before it is judged, so an erasure either finds it or is seen here.
	j, body := s.newJudge(billing.Set{}), s.read(e)
	if isNew && (e.Outcome == store.Ignored || e.Outcome == store.Failed) {
		if err := s.file(ctx, e, body); err != nil {
			return e, err
		}
	}
	if erase, err := j.event(ctx, e, body); err != nil || !erase {
		return e, err
	}
	// The body may be the only proof of its record's age.
	r, v, err := j.own(ctx, e)
	if err == nil && v.fate == condemned && v.user != "" {
		err = j.execute(ctx, r, v)
	}
	if err == nil && v.fate != kept {
		err = s.unlist(ctx, r.Key, emailsIn(e.Body))
	}
	if e.User = ""; err == nil {
		err = s.eraseEvent(ctx, &e)
	}
	return e, err
}

func filedUnder(subject string) string { return "named/" + store.Digest(subject) }

// file lists an event that made no record under the users and the records that it names.
func (s Service) file(ctx context.Context, e store.Event, body reading) (err error) {
	var subjects []string
	for _, user := range body.users {
		subjects = append(subjects, billing.UserPrefix+user)
	}
	for _, key := range body.records {
		subjects = append(subjects, key.String())
	}
	indexed := e.Entry().Subject
	for _, subject := range subjects {
		if err == nil && subject != indexed {
			err = s.Store.Mark(ctx, store.Marker{Group: filedUnder(subject), Name: e.Key(), ExpiresAt: e.ExpiresAt})
		}
	}
	return err
}

// eventsOf returns the keys of the events that are about a user or a record, or are filed under it.
func (s Service) eventsOf(ctx context.Context, subject string) (keys []string, err error) {
	for e, err := range s.Store.Events(ctx, store.Range{Subject: subject}) {
		if err != nil {
			return nil, err
		}
		if !e.Erased || e.User != "" {
			keys = append(keys, e.Key())
		}
	}
	filed, err := s.Store.Markers(ctx, filedUnder(subject))
	for _, m := range filed {
		keys = append(keys, m.Name)
	}
	return keys, err
}
