package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"
)

// ErrTimeout means that [Client.WaitForAccess] saw no access in time. The
// payment may still be on its way.
var ErrTimeout = errors.New("payhook: timed out waiting for access")

// WaitOptions says what to wait for, and how long. The user must have all that
// is named of Plan, Feature and Credits. If none is, any plan will do.
type WaitOptions struct {
	// Plan is the plan that was bought.
	Plan string
	// Timeout is 20 seconds if it is zero.
	Timeout time.Duration
	// Interval is the pause between reads, and half a second if it is zero.
	Interval time.Duration
	// Feature is one that the purchase gives.
	Feature string
	// Credits is the total that a pack brings the user to.
	Credits Credits
}

// Credits is a total bought of one kind.
type Credits struct {
	Kind string
	// AtLeast is the total from before the checkout, plus the pack. It is 1 if it is zero.
	AtLeast int64
}

func (o WaitOptions) metBy(a Access) bool {
	if o.Plan == "" && o.Feature == "" && o.Credits == (Credits{}) {
		return a.Active
	}
	return (o.Plan == "" || a.Has(o.Plan)) &&
		(o.Feature == "" || a.HasFeature(o.Feature)) &&
		(o.Credits == Credits{} || a.CreditsBought(o.Credits.Kind) >= cmp.Or(o.Credits.AtLeast, 1))
}

// WaitForAccess reads a user's entitlements until they have access. It is for
// the page after checkout, which the buyer can reach before the webhook arrives.
//
// It reads again after a failure that may pass, such as a 503, and returns any
// other at once. When the time is up it returns [ErrTimeout], which also wraps
// the last read's error if that read failed.
func (c *Client) WaitForAccess(ctx context.Context, userID string, o WaitOptions) (*Entitlements, error) {
	if o.Credits.Kind == "" && o.Credits.AtLeast != 0 {
		return nil, errors.New("payhook: the credits to wait for have no Kind")
	}
	waiting, cancel := context.WithTimeout(ctx, cmp.Or(o.Timeout, 20*time.Second))
	defer cancel()
	failure := errors.New("no answer came")
	for waiting.Err() == nil {
		entitlements, err := c.Entitlements(waiting, userID)
		switch {
		case err == nil && o.metBy(entitlements.Access):
			return entitlements, nil
		case err != nil && !mayPass(err):
			return nil, err
		case err == nil || waiting.Err() == nil: // a read that was cut short says nothing
			failure = err
		}
		select {
		case <-time.After(cmp.Or(o.Interval, 500*time.Millisecond)):
		case <-waiting.Done():
		}
	}
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case failure != nil:
		return nil, fmt.Errorf("%w: %w", ErrTimeout, failure)
	}
	return nil, ErrTimeout
}

// mayPass reports whether the same read could succeed later.
func mayPass(err error) bool {
	var answer *Error
	if !errors.As(err, &answer) {
		return !errors.Is(err, errEmptyID)
	}
	return answer.Status >= http.StatusInternalServerError ||
		answer.Status == http.StatusRequestTimeout ||
		answer.Status == http.StatusTooManyRequests
}
