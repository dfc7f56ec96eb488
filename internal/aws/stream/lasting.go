package stream

import (
	"context"
	"errors"
	"slices"

	"github.com/aws/smithy-go"

	"github.com/payhook-dev/payhook/internal/store"
)

// contentRefusals is how DynamoDB and EventBridge refuse what a request holds.
var contentRefusals = []string{"ValidationException", "MalformedDetail", "InvalidArgument"}

// lasting reports whether the same record would fail in the same way however
// often it were tried. Every other answer from AWS counts as an outage, a missing
// permission included: it hits all records alike, and ends when it is mended.
func lasting(err error) bool {
	switch e := err.(type) { //nolint:errorlint // each branch of a joined error is judged on its own
	case *smithy.OperationError, smithy.APIError:
		refusal, ok := errors.AsType[smithy.APIError](err)
		return ok && slices.Contains(contentRefusals, refusal.ErrorCode())
	case interface{ Unwrap() []error }:
		return !slices.ContainsFunc(e.Unwrap(), func(part error) bool { return !lasting(part) })
	case interface{ Unwrap() error }:
		return lasting(e.Unwrap())
	}
	return !errors.Is(err, store.ErrConflict) &&
		!errors.Is(err, context.DeadlineExceeded) &&
		!errors.Is(err, context.Canceled)
}
