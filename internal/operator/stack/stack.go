// Package stack holds the parts of a payhook, and hands each of the operator's jobs those that it uses.
package stack

import (
	"context"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/explain"
	"github.com/payhook-dev/payhook/internal/operator/health"
	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/operator/vault"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/deliver"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/service/erasure"
	"github.com/payhook-dev/payhook/internal/service/grant"
	"github.com/payhook-dev/payhook/internal/service/link"
	"github.com/payhook-dev/payhook/internal/store"
)

// Stack is a deployed or a local payhook.
type Stack struct {
	Name     string
	Deployed bool
	// Flags is what a command needs to find this stack.
	Flags    explain.Commands
	Store    store.Store
	Settings settings.Settings
	// CatalogClash says where a deployed stack's Plans parameter contradicts its catalogue, which wins.
	CatalogClash error
	// CatalogConfirmed is when a deployed stack's functions last reported the catalogue in Settings.
	CatalogConfirmed time.Time
	// AwaitCatalog waits for their next report, and updates Settings. It is nil unless the
	// stack was deployed so lately that the last report may be from before that.
	AwaitCatalog func(context.Context) error
	Vault        vault.Vault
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

// Directory returns the stack's records.
func (s *Stack) Directory() directory.Directory {
	return directory.Directory{Store: s.Store, Policy: s.Settings.Policy, Now: s.Now, Progress: s.Progress}
}

func (s *Stack) actions() action.Log {
	return action.Log{Store: s.Store, Retention: s.Settings.Retention, Now: s.Now}
}

// Grants returns what grants and revokes.
func (s *Stack) Grants() grant.Service {
	return grant.Service{Ledger: s.Directory().Ledger(), Log: s.actions()}
}

// Links returns what ties records to users.
func (s *Stack) Links() link.Service { return link.Service{Directory: s.Directory(), Log: s.actions()} }

// Erasures returns what erases users.
func (s *Stack) Erasures() erasure.Service {
	return erasure.Service{Directory: s.Directory(), Log: s.actions(), UserKeys: s.Settings.Rules.UserKeys}
}

// History returns the stack's events and deliveries.
func (s *Stack) History() history.Log {
	return history.Log{Store: s.Store, Queue: s.Queue, Now: s.Now, Progress: s.Progress}
}

// Explainer returns what puts users and events into words.
func (s *Stack) Explainer() explain.Explainer {
	return explain.Explainer{Directory: s.Directory(), Rules: s.Settings.Rules, Commands: s.Flags}
}

// Secrets returns what changes the stack's secrets.
func (s *Stack) Secrets() vault.Secrets {
	return vault.Secrets{Vault: s.Vault, Stack: s.Name, Deployed: s.Deployed}
}

// Doctor returns what examines the stack.
func (s *Stack) Doctor() health.Doctor {
	return health.Doctor{
		Directory: s.Directory(), Log: s.History(), Explainer: s.Explainer(), Commands: s.Flags, Secrets: s.Secrets(),
		FromEnvironment: s.FromEnvironment, EnvironmentDoubts: s.EnvironmentDoubts, Settings: s.Settings,
		CatalogClash: s.CatalogClash, CatalogConfirmed: s.CatalogConfirmed,
	}
}
