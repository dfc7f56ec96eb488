package ops

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/service/erasure"
	"github.com/payhook-dev/payhook/internal/service/grant"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/service/link"
)

// Directory returns the stack's records.
func (s *Stack) Directory() directory.Directory {
	return directory.Directory{Store: s.Store, Policy: s.Settings.Policy, Now: s.Now, Progress: s.Progress}
}

func (s *Stack) ledger() ledger.Ledger { return s.Directory().Ledger() }

func (s *Stack) log() action.Log {
	return action.Log{Store: s.Store, Retention: s.Settings.Retention, Now: s.Now}
}

// Grants returns what grants and revokes.
func (s *Stack) Grants() grant.Service { return grant.Service{Ledger: s.ledger(), Log: s.log()} }

// Links returns what ties records to users.
func (s *Stack) Links() link.Service { return link.Service{Directory: s.Directory(), Log: s.log()} }

// Erasures returns what erases users.
func (s *Stack) Erasures() erasure.Service {
	return erasure.Service{Directory: s.Directory(), Log: s.log(), UserKeys: s.Settings.Rules.UserKeys}
}

// PlanErasure plans to erase the user that an operator typed.
func (s *Stack) PlanErasure(ctx context.Context, typed string) (*erasure.Plan, error) {
	user, known, err := s.Known(ctx, typed)
	if err = cmp.Or(err, s.checkForgettable(ctx, user, known)); err != nil {
		return nil, err
	}
	return s.Erasures().Plan(ctx, user)
}

// checkForgettable refuses an id that is not a user's. An address that only records
// with no user have will do: such a payer has no other name.
func (s *Stack) checkForgettable(ctx context.Context, user string, known bool) error {
	if known {
		return nil
	}
	matches, err := s.Find(ctx, user)
	if users := UsersOf(matches); len(users) > 0 {
		return fmt.Errorf("%q is not a user id: it leads to %s", user, strings.Join(users, ", "))
	}
	if len(matches) > 0 && matches[0].By != ByEmail {
		return fmt.Errorf("%q is not a user id, and what it leads to has no user: link that first", user)
	}
	return cmp.Or(err, action.CheckUser(user))
}

// Doubts returns what may be a slip, but may be meant.
func (s *Stack) Doubts(ctx context.Context, t grant.Terms, known bool) (warnings []string, err error) {
	if plans := s.Settings.Policy.Plans; len(plans.Names()) > 0 && !plans.Known(t.Plan) {
		warnings = append(warnings, fmt.Sprintf("%q is not in PAYHOOK_PLANS, so it ranks below %s; to undo: %s",
			t.Plan, strings.Join(plans.Names(), ", "), s.command("revoke", t.User, t.Plan)))
	}
	if known {
		return warnings, nil
	}
	matches, err := s.Find(ctx, t.User)
	if users := UsersOf(matches); len(users) > 0 && !slices.Contains(users, t.User) {
		warnings = append(warnings, fmt.Sprintf("%q was taken as a user id, but it leads to the user %q; to undo: %s",
			t.User, users[0], s.command("revoke", t.User, t.Plan)))
	}
	return warnings, err
}
