// Package grant gives and ends access that was not paid for.
package grant

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/store"
)

// Service makes and ends grants.
type Service struct {
	ledger.Ledger
	Log action.Log
}

// Terms is what an operator grants.
type Terms struct {
	User, Plan, Note string
	// Until is zero for a grant that lasts until it is revoked.
	Until time.Time
}

// Granted is a grant that was made or ended.
type Granted struct {
	UserID string      `json:"user_id"`
	Record billing.Key `json:"record"`
	Plan   string      `json:"plan"`
	Until  *time.Time  `json:"until"`
}

// Result is what [Service.Grant] did.
type Result struct {
	Granted
	// Replaced is the grant of the same plan that was still running, if any.
	Replaced *Granted `json:"replaced,omitempty"`
	// Access is all that the user has afterwards.
	Access billing.Access `json:"access"`
}

// Revoked is what [Service.Revoke] did.
type Revoked struct {
	Items  []Granted `json:"items"`
	UserID string    `json:"user_id"`
	// Access is all that the user has afterwards.
	Access billing.Access `json:"access"`
}

// key is the same for every grant of a plan to a user, so a second one replaces the
// first. Passes and packs add up, so for them only the same note makes the same grant.
// The id outlives an erasure, so it must not hold the user's.
func (s Service) key(t Terms) billing.Key {
	name := t.User + "\x00" + t.Plan
	if t.Note != "" && s.Policy.Plans.Entry(t.Plan).UsedUp() {
		name += "\x00" + t.Note
	}
	id := "grant_" + store.Digest(name)[:24]
	return billing.Key{Kind: billing.KindSubscription, Provider: billing.Manual, ID: id}
}

// running returns r as a grant, unless it is none or has ended. e is its user's.
func (s Service) running(r billing.Record, e billing.Entitlements) *Granted {
	state := billing.SlotSnapshot.In(r).Value
	over := state.CancelAt != 0 && state.CancelAt <= billing.TimeOf(s.Now())
	if pass := e.View(r.Key); pass != nil && state.Since != 0 {
		over = !pass.Head().Grant.Active
	}
	if r.Key.Provider != billing.Manual || state.Status != billing.Active || over || r.OwnUser().ID == "" {
		return nil
	}
	return new(grantOf(r))
}

func grantOf(r billing.Record) Granted {
	state := billing.SlotSnapshot.In(r).Value
	g := Granted{UserID: r.OwnUser().ID, Record: r.Key, Plan: state.Plan}
	if state.CancelAt != 0 {
		g.Until = new(state.CancelAt.Std())
	}
	return g
}

// grantPatch outranks the stored snapshot, even one from a clock that ran ahead.
func (s Service) grantPatch(r billing.Record, user string, state billing.Snapshot) billing.Record {
	now := billing.TimeOf(s.Now())
	rank := billing.Rank{At: max(now, billing.SlotSnapshot.In(r).At+1)}
	return billing.SlotSnapshot.Put(r.Link(user, now), rank, state)
}

// Grant gives a user a plan without payment. The ids are stored as they are.
func (s Service) Grant(ctx context.Context, t Terms) (result Result, err error) {
	if err := cmp.Or(action.CheckUser(t.User), action.CheckNote(t.Note), s.CheckPlan(t.User, t.Plan)); err != nil {
		return result, action.Mistake{Err: err}
	}
	if !t.Until.IsZero() && !t.Until.After(s.Now()) {
		return result, action.Refuse("the grant would end at %s, which has passed: to end one, use `payhook revoke`",
			t.Until.UTC().Format(time.RFC3339))
	}
	key := s.key(t)
	set, _, err := s.Announced(ctx, t.User, key)
	if err != nil {
		return result, err
	}

	state := billing.Snapshot{Status: billing.Active, Plan: t.Plan}
	entry, did := s.Policy.Plans.Entry(t.Plan), fmt.Sprintf("granted %s to %s", t.Plan, t.User)
	if !t.Until.IsZero() {
		state.CancelAt = billing.TimeOf(t.Until)
		did += " until " + t.Until.UTC().Format(time.RFC3339)
	} else if !entry.UsedUp() {
		did += " with no end"
	}
	if entry.Kind == billing.Pass {
		state.Since = billing.TimeOf(s.Now())
	}
	if t.Note != "" {
		note, _ := json.Marshal(t.Note)                 // cannot fail: it is a string
		state.Metadata = billing.Metadata{"note": note} // a grant may outlive its event
	}
	result.Replaced = s.running(set[key], s.Policy.Entitlements(t.User, set.Of(t.User), s.Now()))
	// The same grant again changes nothing while it lasts, so a pass does not start anew.
	was := billing.SlotSnapshot.In(set[key]).Value
	repeated := result.Replaced != nil && was.CancelAt == state.CancelAt &&
		reflect.DeepEqual(was.Metadata, state.Metadata)
	patch := s.grantPatch(set[key], t.User, state)
	if !repeated {
		set[key], _ = set[key].Apply(patch)
	}
	result.Granted = grantOf(set[key])
	result.Access = s.Policy.Entitlements(t.User, set.Of(t.User), s.Now()).Access
	if repeated {
		return result, nil
	}
	a := action.Action{
		Type: action.EventGrant, UserID: t.User, Record: key,
		Plans: []string{t.Plan}, Until: t.Until.UTC(), Note: t.Note,
	}
	return result, s.Log.Commit(ctx, a, t.User, did, patch)
}

// CheckPlan refuses a grant that would give nothing, or is surely a slip.
func (s Service) CheckPlan(user, plan string) error {
	policy := s.Policy
	switch meant := policy.Plans.Meant(plan); {
	case policy.Plans.Known(plan) && (plan != policy.FreePlan || policy.Plans.Sells(plan)):
		return nil
	case len(plan) > billing.MaxIDBytes || action.CheckUser(plan) != nil:
		return fmt.Errorf("a plan is one line of at most %d bytes of UTF-8", billing.MaxIDBytes)
	case strings.EqualFold(plan, policy.FreePlan):
		return fmt.Errorf("%q is the plan of users with no access: to end a grant, use `payhook revoke`", plan)
	case meant != "":
		return fmt.Errorf("%q is not a plan in PAYHOOK_PLANS: write %s", plan, meant)
	case policy.Plans.Known(user):
		return fmt.Errorf("%q is a plan: give the user id first, then the plan", user)
	case policy.DenyUnmapped:
		return fmt.Errorf("%q would give no access, as PAYHOOK_UNMAPPED_ACCESS is false and PAYHOOK_PLANS has only: %s",
			plan, strings.Join(policy.Plans.Names(), ", "))
	}
	return nil
}

// Revoke ends a user's grant of a plan or, with no plan, all their grants. If
// they have only grants of other plans, its error is an [action.Mistake].
func (s Service) Revoke(ctx context.Context, user, plan, note string) (Revoked, error) {
	result := Revoked{Items: []Granted{}, UserID: user}
	// The owner index may not yet have a grant of a moment ago.
	var keys []billing.Key
	for _, name := range append(s.Policy.Plans.Names(), plan) {
		keys = append(keys, s.key(Terms{User: user, Plan: name}))
	}
	set, _, err := s.Announced(ctx, user, keys...)
	if err = cmp.Or(err, action.CheckNote(note)); err != nil {
		return result, err
	}

	var patches []billing.Record
	var others []string
	before := s.Policy.Entitlements(user, set.Of(user), s.Now())
	for _, r := range set.Of(user) {
		switch g := s.running(r.Record, before); {
		case g == nil:
		case plan != "" && g.Plan != plan:
			others = including(others, g.Plan)
		default:
			state := billing.SlotSnapshot.In(r.Record).Value
			state.Status, state.CancelAt = billing.Canceled, billing.TimeOf(s.Now())
			patch := s.grantPatch(r.Record, user, state)
			set[r.Key], _ = r.Apply(patch)
			patches, result.Items = append(patches, patch), append(result.Items, grantOf(set[r.Key]))
		}
	}
	result.Access = s.Policy.Entitlements(user, set.Of(user), s.Now()).Access
	if len(patches) == 0 && len(others) > 0 {
		held := strings.Join(others, ", ")
		return result, action.Refuse("%s has no grant of %q, but has one of: %s", user, plan, held)
	}
	return result, s.commitEnds(ctx, action.Action{Type: action.EventRevoke, UserID: user, Note: note}, patches)
}

// commitEnds stores the patches that end grants, with an event for each write that they take.
func (s Service) commitEnds(ctx context.Context, a action.Action, patches []billing.Record) error {
	for batch := range slices.Chunk(patches, action.MaxPatches) {
		a.Plans = nil
		for _, patch := range batch {
			a.Record, a.Plans = patch.Key, including(a.Plans, grantOf(patch).Plan)
		}
		did := fmt.Sprintf("revoked the grant of %s to %s", strings.Join(a.Plans, " and "), a.UserID)
		if err := s.Log.Commit(ctx, a, a.UserID, did, batch...); err != nil {
			return err
		}
	}
	return nil
}

func including(plans []string, plan string) []string {
	if slices.Contains(plans, plan) {
		return plans
	}
	return append(plans, plan)
}
