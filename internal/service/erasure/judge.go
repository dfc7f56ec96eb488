package erasure

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/store"
)

// fate is what earlier erasures mean for a record.
type fate int

const (
	kept fate = iota
	// stripped is a record that an erased customer made afterwards, and that names
	// nobody yet. It loses its personal data, but may still turn out to be a new purchase.
	stripped
	// condemned is a record that an erasure covers, and that does not say so yet.
	condemned
	erased
)

type verdict struct {
	fate fate
	// user is whose the record is, if that is known, and cutoff when its user was erased.
	user   string
	cutoff billing.Time
}

// judge tells what erasures cover. It reads each record and each user's item once.
type judge struct {
	Service
	set   billing.Set
	users map[string]store.Access
}

func (s Service) newJudge(set billing.Set) *judge {
	return &judge{s, set, map[string]store.Access{"": {}}}
}

func (s Service) whole(r billing.Resolved) directory.Record {
	return directory.Record{Resolved: r, View: s.Policy.View(r, s.Now())}
}

func (j *judge) user(ctx context.Context, id string) (told store.Access, err error) {
	told, read := j.users[id]
	if !read {
		if told, err = j.Store.Access(ctx, id); err == nil {
			j.users[id] = told
		}
	}
	return told, err
}

// gone returns those of the users who were erased, and have not come back.
func (j *judge) gone(ctx context.Context, users ...string) (gone []string, err error) {
	for _, id := range users {
		told, err := j.user(ctx, id)
		if err != nil {
			return nil, err
		}
		if told.Forgotten {
			gone = including(gone, id)
		}
	}
	return gone, nil
}

func (j *judge) load(ctx context.Context, keys ...billing.Key) error {
	return j.Ledger().Read(ctx, j.set, slices.DeleteFunc(slices.Clone(keys), j.set.Has)...)
}

func (j *judge) record(ctx context.Context, r billing.Record) (v verdict, err error) {
	if r.BoughtAgain() {
		r, _ = r.Apply(r.Link("", 0))
	} else if r.OwnUser().Forgotten {
		return verdict{fate: erased}, nil
	}
	if err := j.Ledger().ReadParents(ctx, j.set, r); err != nil {
		return v, err
	}
	user := j.set.Resolve(r).User()
	link := billing.SlotLink.In(r)
	if user.From != r.Key {
		link = billing.SlotLink.In(j.set[user.From])
	}
	told, err := j.user(ctx, user.ID)
	if v.user, v.cutoff = user.ID, told.ErasedAt; user.Forgotten {
		v.fate, v.cutoff = stripped, link.At
	}
	// A link, a claim or a grant that came afterwards stands.
	if err != nil || v.cutoff == 0 || user.Slot == billing.SlotLink && link.At > v.cutoff {
		return v, err
	}
	old, err := j.old(ctx, r, v.cutoff)
	if old {
		v.fate = condemned
	} else if err == nil && v.fate == kept && user.From != r.Key {
		// It is about to lose its user, if the record that names them is to be erased.
		var parent verdict
		if parent, err = j.record(ctx, j.set[user.From]); parent.fate != kept {
			v.fate = stripped
		}
	}
	return v, err
}

// old reports whether a record is from before an erasure, or part of one that is.
func (j *judge) old(ctx context.Context, r billing.Record, cutoff billing.Time) (bool, error) {
	if billing.SlotBought.In(r).At > cutoff {
		return false, nil
	}
	if r.Version > 0 && r.WrittenAt < cutoff || r.Predates(wholeSecond(cutoff)) {
		return true, nil
	}
	wholes := r.PartOf()
	event, err := j.Store.Event(ctx, r.Key.Provider+"/"+r.EventID)
	switch {
	case errors.Is(err, store.ErrNotFound):
	case err != nil:
		return false, err
	case j.read(event).madeBefore(cutoff):
		return true, nil
	case event.Record != r.Key && event.Record.ID != "":
		// An event about an erased record, such as its checkout, tells of nothing new.
		if err := j.load(ctx, event.Record); err != nil || j.set[event.Record].OwnUser().Forgotten {
			return err == nil, err
		}
	}
	if err := j.load(ctx, wholes...); err != nil {
		return false, err
	}
	for _, key := range wholes {
		if v, err := j.record(ctx, j.set[key]); err != nil || v.fate >= condemned {
			return err == nil, err
		}
	}
	return false, nil
}

// wholeSecond rounds down, as most providers' clocks do. In doubt, a purchase counts.
func wholeSecond(t billing.Time) billing.Time { return billing.TimeOf(t.Std().Truncate(time.Second)) }

// own returns the record that an event is about, as that event left it.
func (j *judge) own(ctx context.Context, e store.Event) (billing.Record, verdict, error) {
	if e.Record.ID == "" {
		return billing.Record{}, verdict{}, nil
	}
	if err := j.load(ctx, e.Record); err != nil || j.set[e.Record].Version == 0 {
		return billing.Record{}, verdict{}, err
	}
	r := j.set[e.Record]
	r.EventID = e.ID
	v, err := j.record(ctx, r)
	return r, v, err
}

// event reports whether an erasure covers an event.
func (j *judge) event(ctx context.Context, e store.Event, body reading) (bool, error) {
	_, v, err := j.own(ctx, e)
	if err != nil || v.fate != kept {
		return err == nil, err
	}
	if v.user != "" {
		gone, err := j.gone(ctx, slices.DeleteFunc(body.users, func(id string) bool { return id == v.user })...)
		return len(gone) > 0, err
	}

	// No record speaks for it, so what its body names must.
	var claimed, erasedCustomer bool
	for _, id := range body.users {
		told, err := j.user(ctx, id)
		if err != nil || body.madeBefore(told.ErasedAt) || billing.TimeOf(e.ReceivedAt) < told.ErasedAt {
			return err == nil, err
		}
		claimed = claimed || told.ErasedAt == 0 || body.made != 0
	}
	if err := j.load(ctx, body.records...); err != nil {
		return false, err
	}
	for _, key := range body.records {
		switch v, err := j.record(ctx, j.set[key]); {
		case err != nil:
			return false, err
		case key.Kind == billing.KindCustomer && key != body.subject:
			erasedCustomer = erasedCustomer || v.fate != kept
		case v.fate != kept:
			return true, nil
		case v.user != "":
			claimed = true
		}
	}
	return erasedCustomer && !claimed, nil
}
