// Package parallel spreads long work over a bounded number of goroutines.
package parallel

import (
	"context"
	"iter"

	"golang.org/x/sync/errgroup"
)

// atOnce is how many calls to the store long work has under way.
const atOnce = 16

// Progress hears how far long work has come. total is 0 if unknown.
type Progress func(what string, done, total int)

// Report calls p, unless it is nil.
func (p Progress) Report(what string, done, total int) {
	if p != nil {
		p(what, done, total)
	}
}

// Listing does work on each item of a listing, and stops at the first error.
// It reports progress as what, unless that is empty.
func Listing[T any](
	ctx context.Context, p Progress, what string, total int, items iter.Seq2[T, error], work func(T) error,
) error {
	group, failed := errgroup.WithContext(ctx)
	group.SetLimit(atOnce)
	begun := 0
	for item, err := range items {
		if err != nil {
			group.Go(func() error { return err })
		}
		if err != nil || failed.Err() != nil {
			break
		}
		group.Go(func() error { return work(item) })
		if begun++; what != "" {
			p.Report(what, begun, total)
		}
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

// Each is [Listing] for a slice, whose items work may change.
func Each[T any](ctx context.Context, p Progress, what string, items []T, work func(*T) error) error {
	return each(ctx, p, what, len(items), func(i int) error { return work(&items[i]) })
}

// Map calls read for each item, and returns the results in the same order.
func Map[T, R any](ctx context.Context, items []T, read func(context.Context, T) (R, error)) ([]R, error) {
	results := make([]R, len(items))
	return results, each(ctx, nil, "", len(items), func(i int) (err error) {
		results[i], err = read(ctx, items[i])
		return err
	})
}

func each(ctx context.Context, p Progress, what string, n int, work func(int) error) error {
	return Listing(ctx, p, what, n, func(yield func(int, error) bool) {
		for i := 0; i < n && yield(i, nil); {
			i++
		}
	}, work)
}
