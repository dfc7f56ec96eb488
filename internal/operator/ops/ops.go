// Package ops is what an operator can ask of a stack and do to it. The command
// line and the console only present it.
package ops

import (
	"context"
	"slices"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/service/deliver"
	"github.com/payhook-dev/payhook/internal/store"
)

// Vault is where a stack keeps its secrets.
type Vault interface {
	secret.Vault
	Write(ctx context.Context, name secret.Name, members []string) error
}

// Stack is a deployed or a local payhook.
type Stack struct {
	Name     string
	Deployed bool
	// Flags is what a command needs to find this stack.
	Flags    []string
	Store    store.Store
	Settings settings.Settings
	Vault    Vault
	// FromEnvironment lists the secrets that a local server also has in its
	// environment, out of the vault's reach.
	FromEnvironment []secret.Name
	// EnvironmentDoubts is what looked wrong about those when the server started.
	EnvironmentDoubts map[secret.Name]secret.Doubt
	// Queue is nil for a local stack, whose server watches the delivery log.
	Queue deliver.Queue
	Now   func() time.Time
	// Progress, if set, hears how far long work has come. total is 0 if unknown.
	Progress parallel.Progress
}

// Page is part of a listing.
type Page[T any] struct {
	Items []T `json:"items"`
	// Next is the cursor for the rest, or "" at the end.
	Next string `json:"next,omitempty"`
}

func urgentFirst[T any](items []T, urgent func(T) bool) {
	order := map[bool]int{true: -1}
	slices.SortStableFunc(items, func(a, b T) int { return order[urgent(a)] - order[urgent(b)] })
}
