package link

import (
	"context"

	"github.com/payhook-dev/payhook/internal/billing"
)

// Proof lets an app claim a store's purchase that no notification has told of.
type Proof struct {
	// Field is the field of a claim that holds the proof: "id" or "transaction".
	Field string
	// Store verifies the proof or reads it from the provider, commits what it shows,
	// and returns the record to be claimed. It is safe to repeat.
	//
	// Its error is an [action.Mistake] if the proof is refused, and wraps
	// [store.ErrNotFound] if the provider knows no such purchase. Any other means "try again".
	Store func(ctx context.Context, proof string) (billing.Key, error)
}
