package directory

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/store"
)

// Sources returns every provider that an event or a record can have.
func Sources() []string { return append(providers.Names(), billing.Manual) }

// AsMeant looks an id up as it was typed, since a sender's id may hold any
// character. If nothing has that id, it tries again with [text.ID].
func AsMeant[T any](ctx context.Context, typed string, find func(context.Context, string) (T, error)) (T, error) {
	found, err := find(ctx, typed)
	if id := text.ID(typed); id != typed && id != "" && errors.Is(err, store.ErrNotFound) {
		return find(ctx, id)
	}
	return found, err
}

// KeysFor returns the keys that a record's name may stand for: "kind/provider/id",
// "provider/id" or an id alone.
func KeysFor(name string) (keys []billing.Key) {
	if key, err := billing.ParseKey(name); err == nil {
		return []billing.Key{key}
	}
	for _, provider := range Sources() {
		ids := []string{name}
		if id, named := strings.CutPrefix(name, provider+"/"); named {
			ids = append(ids, id)
		}
		for _, id := range ids {
			for _, kind := range billing.Kinds {
				if id != "" && len(id) <= billing.MaxRecordIDBytes {
					keys = append(keys, billing.Key{Kind: kind, Provider: provider, ID: id})
				}
			}
		}
	}
	return keys
}

// Existing returns the records among keys. A customer that no event has
// described exists if it owns something, and then has no facts.
func (d Directory) Existing(ctx context.Context, keys []billing.Key) ([]billing.Record, error) {
	found, err := d.Store.Records(ctx, keys...)
	if err != nil {
		return nil, err
	}
	missing := slices.DeleteFunc(slices.Clone(keys), func(key billing.Key) bool {
		stored := func(r billing.Record) bool { return r.Key == key }
		return key.Kind != billing.KindCustomer || slices.ContainsFunc(found, stored)
	})
	owned, err := d.OfCustomers(ctx, missing...)
	for _, key := range missing {
		if len(owned[key]) > 0 {
			found = append(found, billing.NewPatch(key))
		}
	}
	return found, err
}

// OfCustomers lists the records of each customer. The owner index has those that
// name no user, and the search terms the rest.
func (d Directory) OfCustomers(ctx context.Context, customers ...billing.Key) (map[billing.Key][]billing.Key, error) {
	var owners, ids []string
	for _, key := range customers {
		owners, ids = append(owners, key.String()), append(ids, key.ID)
	}
	keys, err := d.Store.Owned(ctx, true, owners...)
	if err != nil {
		return nil, err
	}
	for _, id := range slices.Compact(ids) {
		listed, err := d.Store.Find(ctx, billing.Term(id))
		if err != nil {
			return nil, err
		}
		keys = append(keys, listed...)
	}
	records, err := d.Store.Records(ctx, keys...)
	owned := map[billing.Key][]billing.Key{}
	for _, r := range records {
		if key, has := r.CustomerKey(); has {
			owned[key] = append(owned[key], r.Key)
		}
	}
	return owned, err
}

// Index lists a record under those of the terms that lack it, and returns how many did.
func (d Directory) Index(ctx context.Context, key billing.Key, terms []string) (added int, err error) {
	for _, term := range terms {
		listed, err := d.Store.Find(ctx, term)
		if err == nil && !slices.Contains(listed, key) {
			added, err = added+1, d.Store.Index(ctx, key, term, true)
		}
		if err != nil {
			return added, err
		}
	}
	return added, nil
}
