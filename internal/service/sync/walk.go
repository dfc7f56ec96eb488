package sync

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/payhook-dev/payhook/internal/provider/remote"
)

// A schedule starts a walk only so long after the last began. That bounds what it
// costs, whatever the size of the account, and lets a small one be walked at each run.
const restPerObject, longestRest = time.Second, 24 * time.Hour

// walk compares the objects from a place on, and notes its place after each page.
func (r *run) walk(ctx context.Context, at place) error {
	if at.List == "" {
		rest := min(time.Duration(at.Visited)*restPerObject, longestRest)
		if r.rests && r.started < at.Done+span(rest) {
			return nil
		}
		at = place{Done: at.Done, Until: r.started}
	}
	// A first walk finds all that was ever sold, and no webhook for that is still due.
	r.backlog = cmp.Or(at.Done, at.Until) - span(retryPeriod)

	first := slices.IndexFunc(r.Lists, func(l remote.List) bool { return l.Name == at.List })
	for _, l := range r.Lists[max(first, 0):] {
		if l.When != nil && !l.When() {
			continue
		}
		if at.List != l.Name {
			at.List, at.After = l.Name, ""
		}
		resumed, tally := at.After, r.newTally(l.Name)
		err := r.walkList(ctx, l, &at, tally)
		if resumed != "" && at.After == resumed && lostPlace(err) {
			at.After = ""
			err = r.walkList(ctx, l, &at, tally)
		}
		if err != nil {
			return err
		}
	}
	return r.keep(ctx, r.placeName(walked), place{Done: at.Until, Visited: at.Visited})
}

func (r *run) walkList(ctx context.Context, l remote.List, at *place, tally *ListTally) error {
	if err := r.keep(ctx, r.placeName(walked), *at); err != nil {
		return err
	}
	for p, err := range r.pages(ctx, l, remote.Query{Until: at.Until, Cursor: at.After}, tally) {
		if err = cmp.Or(err, r.reconcile(ctx, l, p.Objects, tally)); err != nil {
			return err
		}
		if at.Visited += int64(len(p.Objects)) + r.scanned.Swap(0); p.Next != "" {
			at.After = p.Next
			if err := r.keep(ctx, r.placeName(walked), *at); err != nil {
				return err
			}
		}
	}
	return nil
}
