package notify

import (
	"cmp"
	"context"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/payhook-dev/payhook/internal/store"
)

// workers is how many records, or users, are worked on at once.
const workers = 16

// HandleAll is a [store.ChangeHandler]. It keeps each record's changes in order,
// and works on different records side by side.
func (n *Notifier) HandleAll(ctx context.Context, changes []store.Change) (done int, err error) {
	var subjects []string
	places := map[string][]int{}
	for i, change := range changes {
		subject := change.After.Key.String() + change.Forward + change.Idle
		if change.Access != nil {
			subject = change.Access.Key
		} else if change.Erase != "" {
			subject = store.Digest(change.Erase)
		}
		if places[subject] == nil {
			subjects = append(subjects, subject)
		}
		places[subject] = append(places[subject], i)
	}

	batch := *n
	batch.turns, done = new(sync.Map), len(changes)
	var first sync.Mutex
	var group errgroup.Group
	group.SetLimit(cmp.Or(n.Workers, workers))
	for _, subject := range subjects {
		group.Go(func() error {
			for _, i := range places[subject] {
				if failure := batch.Handle(ctx, changes[i]); failure != nil {
					first.Lock()
					defer first.Unlock()
					if i < done {
						done, err = i, failure
					}
					return failure
				}
			}
			return nil
		})
	}
	_ = group.Wait() // the failure that matters is the earliest in the list
	return done, err
}
