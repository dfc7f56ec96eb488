package ledger

import (
	"context"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

// search is a look for one user's records.
type search struct {
	user string
	// all includes the records that do not bear on access.
	all  bool
	also []billing.Key
	// needAccess makes it an error if the last announcement cannot be read.
	// Otherwise that is only a help in finding records.
	needAccess bool
}

// search reads in rounds, each of whose calls are made at once:
//
//  1. the user's list in the owner index, and their last announcement;
//  2. the records that those name, and the lists of the user's customers;
//  3. only if those lists name more, these records too.
//
// A subscription that gets a user of its own moves from its customer's list to
// the user's, and can be in neither when it is read. The last announcement names
// it all the same. Where that may not be so, the user's list is read again.
func (l Ledger) search(ctx context.Context, s search) (set billing.Set, access store.Access, err error) {
	set = billing.Set{}
	user := billing.UserPrefix + s.user
	var listed []billing.Key
	var first errgroup.Group
	first.Go(func() (err error) {
		listed, err = l.Store.Owned(ctx, s.all, user)
		return err
	})
	first.Go(func() (err error) {
		if access, err = l.Store.Access(ctx, s.user); s.needAccess {
			return err
		}
		return nil
	})
	if err := first.Wait(); err != nil {
		return nil, access, err
	}

	wanted, asked := slices.Concat(listed, access.Granting, s.also), map[string]bool{}
	owners := s.customers(listed, asked)
	for recheck := len(owners) > 0; len(wanted)+len(owners) > 0; recheck = false {
		if listed, err = l.round(ctx, set, s.all, wanted, owners); err != nil {
			return nil, access, err
		}
		owners = s.customers(s.customersIn(set), asked)
		wanted = s.unread(set, listed)
		if recheck && (len(wanted) > 0 || !l.asAnnounced(set, s.user, access)) {
			owners = append(owners, user)
		}
	}
	return set, access, nil
}

// round reads records into set and, at the same time, lists what owners own.
func (l Ledger) round(
	ctx context.Context, set billing.Set, all bool, wanted []billing.Key, owners []string,
) (listed []billing.Key, err error) {
	var group errgroup.Group
	group.Go(func() error { return l.Read(ctx, set, wanted...) })
	if len(owners) > 0 {
		group.Go(func() (err error) {
			listed, err = l.Store.Owned(ctx, all, owners...)
			return err
		})
	}
	return listed, group.Wait()
}

// asAnnounced reports whether the records give the plans that were last announced, and
// those are some. The rest of an announcement may be from before a change of catalogue.
func (l Ledger) asAnnounced(set billing.Set, user string, access store.Access) bool {
	told, e := access.Current, l.Policy.Entitlements(user, set.Of(user), l.Now())
	return told.Active && e.Active && slices.Equal(e.Plans, told.Plans) && e.Until() == told.Until()
}

// customers returns the customers among keys that were not asked about before.
func (s search) customers(keys []billing.Key, asked map[string]bool) (owners []string) {
	for _, key := range keys {
		if owner := key.String(); key.Kind == billing.KindCustomer && !asked[owner] {
			asked[owner], owners = true, append(owners, owner)
		}
	}
	return owners
}

// customersIn returns, for a whole history, the customers of the user's records.
// A renewal is listed under its customer, though its user is its subscription's.
func (s search) customersIn(set billing.Set) (keys []billing.Key) {
	if !s.all {
		return nil
	}
	for _, r := range set.Of(s.user) {
		if customer, ok := r.CustomerKey(); ok {
			keys = append(keys, customer)
		}
	}
	return keys
}

// unread returns what is listed, or what the records in set lead to, and set lacks.
func (s search) unread(set billing.Set, listed []billing.Key) []billing.Key {
	for _, r := range set {
		listed = append(listed, set.Needs(r)...)
		if (s.all || r.Key.Kind == billing.KindCustomer) && set.Resolve(r).User().ID == s.user {
			listed = append(listed, r.Dependents()...)
		} else if heirs := r.Heirs(); len(heirs) > 0 && set.Resolve(r).User().ID == s.user {
			listed = append(listed, heirs...)
		}
	}
	return slices.DeleteFunc(listed, set.Has)
}
