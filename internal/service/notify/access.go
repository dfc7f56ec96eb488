package notify

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/store"
)

// A user's access spans records whose changes come in no order. So each cause
// leads to the same step: read the user's item, then their records, and write
// the item if nobody else has meanwhile. Whoever writes last has therefore read
// every record after its last change. The item's own feed sends the notification.

// maxGrantingBytes keeps a user's item inside DynamoDB's limit.
const maxGrantingBytes = 200 << 10

// fitting returns as many of the keys as a user's item has room for.
func fitting(keys []billing.Key) []billing.Key {
	size := 0
	for i, key := range keys {
		text, _ := json.Marshal(key) // cannot fail: it is a string
		if size += len(text) + 1; size > maxGrantingBytes {
			return keys[:i]
		}
	}
	return keys
}

// AccessChanged is the data of an entitlements.changed notification.
type AccessChanged struct {
	UserID string `json:"user_id"`
	billing.Access
	Previous billing.Access `json:"previous"`
	Version  int64          `json:"version"`
}

func accessNotification(a store.Access) ([]Notification, error) {
	data := AccessChanged{UserID: a.UserID, Access: a.Current, Previous: a.Previous, Version: a.Version}
	occasion := strconv.FormatInt(a.Version, 10) + "/" + a.Key
	n, err := newNotification(EntitlementsChanged, occasion, billing.Key{}, a.ChangedAt, data)
	if n.Erase = a.Forgotten; !a.Forgotten {
		n.User = a.UserID
	}
	return []Notification{n}, err
}

// cause is why a user's access is looked at.
type cause struct {
	// change is the write that led here, if one did.
	change store.Change
	// records lists more that may be the user's now.
	records []billing.Key
	// repeat announces the access even if it is as it was.
	repeat bool
	// above is a version that the announcement must be over.
	above int64
}

// Announce sends a user's present access under a new version.
func (n *Notifier) Announce(ctx context.Context, user string) (store.Access, error) {
	return n.AnnounceAbove(ctx, user, 0)
}

// AnnounceAbove is [Notifier.Announce] under a version that is also over the given one.
func (n *Notifier) AnnounceAbove(ctx context.Context, user string, version int64) (store.Access, error) {
	return n.refresh(ctx, user, cause{repeat: true, above: version})
}

// Sweep announces what the clock has changed, finishes the erasures that are due,
// and returns for how many users it looked.
func (n *Notifier) Sweep(ctx context.Context) (int, error) {
	users, err := n.Store.Due(ctx, n.Now())
	if err != nil {
		return 0, err
	}
	var done atomic.Int64
	var group errgroup.Group
	group.SetLimit(workers)
	for _, user := range users {
		// One user who fails does not stop the rest, and stays due.
		group.Go(func() error {
			item, err := n.refresh(ctx, user, cause{})
			if err == nil {
				err = n.finishErasure(ctx, item)
			}
			if err == nil {
				done.Add(1)
			}
			return err
		})
	}
	err = group.Wait()
	return int(done.Load()), err
}

// ScheduledSweep is [Notifier.Sweep] with the log line whose absence raises an alarm.
func (n *Notifier) ScheduledSweep(ctx context.Context) error {
	users, err := n.Sweep(ctx)
	if err == nil {
		samples := []telemetry.Sample{telemetry.Sweeps.Count(true)}
		n.Log.Log(ctx, slog.LevelInfo, "sweep", samples, slog.Int("users", users))
	}
	return err
}

func (n *Notifier) refresh(ctx context.Context, user string, why cause) (store.Access, error) {
	if n.turns != nil {
		// Side by side, all but one of a user's records would lose the write and read again.
		turn, _ := n.turns.LoadOrStore(user, new(sync.Mutex))
		turn.(*sync.Mutex).Lock()
		defer turn.(*sync.Mutex).Unlock()
	}
	if key := why.change.After.Key; key.ID != "" {
		why.records = append(slices.Clip(why.records), key)
	}
	for {
		set, last, err := n.ledger().Announced(ctx, user, why.records...)
		if err == nil && last.ErasedAt != 0 {
			err = n.erasures().Withhold(ctx, set, user)
		}
		// The app has heard the last of an erased user, so there is nothing to take back.
		if err != nil || last.Forgotten && forgets(why.change) {
			return last, err
		}
		next := n.nextAccess(user, set, last, why)
		if err = n.Store.PutAccess(ctx, next); err == nil && next.Forgotten && next.UserID != "" {
			// The feed has the id now, and nothing else needs it.
			next.UserID, next.Revision = "", next.Revision+1
			err = n.Store.PutAccess(ctx, next)
		}
		if !errors.Is(err, store.ErrConflict) {
			return next, err
		}
	}
}

func (n *Notifier) nextAccess(user string, set billing.Set, last store.Access, why cause) store.Access {
	now := n.Now()
	e, next := n.Policy.Entitlements(user, set.Of(user), now), last
	if last.Revision == 0 {
		// The app knew, without being told, what the unannounced records gave. For a new user that is nothing.
		next.Key, next.Current = store.Digest(user), n.accessBefore(user, set, why.change, !rereads(why.change))
	}
	if last.Vague {
		// To learn them is no news, unless this change has altered them.
		was := n.accessBefore(user, set, why.change, false)
		next.Current.Status, next.Current.Provider = was.Status, was.Provider
	}
	next.Revision++
	next.Granting = fitting(e.Granting)
	next.Forgotten = !e.Any() && (last.Forgotten || last.Erasure.UserID != "" || forgets(why.change))
	if next.UserID = user; next.Forgotten {
		next.UserID = ""
	}
	// A user who has access, and was never announced, is announced at their next
	// event, whatever it changes. A replay is no such event.
	first := last.Version == 0 && e.Any() && !rereads(why.change)
	if why.repeat || first || !e.Equal(next.Current) {
		next.UserID, next.Version = user, max(last.Version, why.above)+1
		next.ChangedAt = now.UTC().Truncate(time.Microsecond)
		next.Previous, next.Current = next.Current, e.Access
	}
	return next
}

// accessBefore returns what the user's records gave before a change: all of them, or the unannounced.
func (n *Notifier) accessBefore(user string, set billing.Set, change store.Change, unannounced bool) billing.Access {
	before, at := maps.Clone(set), n.Now()
	if before[change.After.Key] = change.Before; change.Before.Described() {
		at = change.Before.WrittenAt.Std() // its cancel_at may have passed unannounced
	}
	if unannounced {
		maps.DeleteFunc(before, func(_ billing.Key, r billing.Record) bool { return !r.Unannounced })
	}
	return n.Policy.Entitlements(user, before.Of(user), at).Access
}

// rereads reports whether a change only reads an unannounced record's events anew.
func rereads(change store.Change) bool {
	return change.Before.Unannounced && change.After.LatestAt() <= change.Before.LatestAt()
}

func forgets(change store.Change) bool {
	return change.After.OwnUser().Forgotten && !change.Before.OwnUser().Forgotten
}

// refreshOwners looks at the access of the users that a record had and has.
func (n *Notifier) refreshOwners(ctx context.Context, change store.Change, before, after billing.Resolved) error {
	if !before.Described() && !after.Described() || !change.After.BearsOnAccess() && !change.Before.BearsOnAccess() {
		return nil
	}
	now := n.Now()
	was, is := headerOf(n.Policy.View(before, now)), headerOf(n.Policy.View(after, now))
	newHistory := change.Before.Version == 0 && !change.After.BearsOnAccess()
	if is.UserID != nil && (newHistory || userOf(was) == userOf(is) && reflect.DeepEqual(was.Grant, is.Grant)) {
		// Most renewals end here, with one small read.
		last, err := n.Store.Access(ctx, *is.UserID)
		known := last.Revision > 0 && (last.Version > 0 || !last.Current.Any())
		if err != nil || known && slices.Contains(last.Granting, after.Key) == is.Grant.Active {
			return err
		}
	}
	return n.refreshEach(ctx, cause{change: change}, before.User().ID, userOf(is))
}

func (n *Notifier) refreshEach(ctx context.Context, why cause, users ...string) error {
	for _, user := range slices.Compact(users) {
		if user == "" {
			continue
		}
		if _, err := n.refresh(ctx, user, why); err != nil {
			return err
		}
	}
	return nil
}
