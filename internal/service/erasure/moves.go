package erasure

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/store"
)

// planMove follows a link in the user's history. A purchase that moved names each of
// its users in the other's history, and one that left still holds what it had of this one.
func (s Service) planMove(ctx context.Context, e *Plan, link store.Event) error {
	var a action.Action
	if json.Unmarshal(link.Body, &a) != nil {
		return nil //nolint:nilerr // an erased body leads nowhere
	}
	for _, other := range []string{a.UserID, a.PreviousUserID} {
		if other == "" || other == e.UserID {
			continue
		}
		if err := s.planNaming(ctx, e, billing.UserPrefix+other, a.Record); err != nil {
			return err
		}
	}
	r, err := s.One(ctx, a.Record)
	if err != nil || r.Version == 0 || e.own[r.Key] || r.UserID() == e.UserID || slices.Contains(e.Mentions, r.Key) {
		return err
	}
	e.Mentions = append(e.Mentions, r.Key)
	return s.planNaming(ctx, e, r.Key.String(), r.Key)
}

// planNaming adds a subject's earlier events, and its deliveries, that are about a record and name the user.
func (s Service) planNaming(ctx context.Context, e *Plan, subject string, record billing.Key) error {
	for listed, err := range s.Store.Events(ctx, store.Range{Subject: subject}) {
		if err != nil {
			return err
		}
		if listed.Record != record || listed.Erased || billing.TimeOf(listed.ReceivedAt) > e.cutoff {
			continue
		}
		event, err := s.Store.Event(ctx, listed.Key())
		if unlessGone(err) != nil {
			return err
		}
		if e.person.in(event.Body) {
			e.ownEvents[event.Key()] = false
		}
	}
	for listed, err := range s.Store.Deliveries(ctx, store.Range{Subject: subject}) {
		if err != nil {
			return err
		}
		if listed.Record != record {
			continue
		}
		d, err := s.Store.Delivery(ctx, listed.ID)
		if unlessGone(err) != nil {
			return err
		}
		if e.person.in(d.Body) {
			e.Deliveries = append(e.Deliveries, d.ID)
		}
	}
	return nil
}
