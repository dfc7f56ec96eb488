package ops

import (
	"context"
	"iter"

	"golang.org/x/sync/errgroup"
)

// atOnce is how many calls to the store a long command has under way.
const atOnce = 16

// onListing does work on each item of a listing, and stops at the first error.
// It reports progress as what, unless that is empty.
func onListing[T any](
	ctx context.Context, s *Stack, what string, total int, items iter.Seq2[T, error], work func(T) error,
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
			s.progress(what, begun, total)
		}
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

// onEach is [onListing] for a slice, whose items work may change.
func onEach[T any](ctx context.Context, s *Stack, what string, items []T, work func(*T) error) error {
	listing := func(yield func(*T, error) bool) {
		for i := range items {
			if !yield(&items[i], nil) {
				return
			}
		}
	}
	return onListing(ctx, s, what, len(items), listing, work)
}
