package deployed

import (
	"context"
	"fmt"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/service/catalog"
)

const (
	// deployTime bounds a deploy: CloudFormation says when one began, not when it ended.
	deployTime = time.Hour
	// reportTime is two of the sweep's runs, which each report the catalogue.
	reportTime = 150 * time.Second
)

// followCatalog gives s the catalogue that its functions last reported, and a way
// to wait for the next report if they may have been replaced since.
func followCatalog(ctx context.Context, s *stack.Stack, deployed time.Time, polls <-chan time.Time) error {
	mapped := s.Settings.Policy.Plans
	load := func(ctx context.Context) error {
		reported, err := catalog.InForce(ctx, s.Store)
		if err != nil {
			return fmt.Errorf("stack %s: %w (every command needs dynamodb:Query on its LookupTable)", s.Name, err)
		}
		s.Settings.Policy.Plans, s.CatalogClash = mapped.With(reported.Catalog)
		s.CatalogConfirmed = reported.Confirmed
		return nil
	}
	if err := load(ctx); err != nil || s.Now().Sub(deployed) > deployTime {
		return err
	}
	s.AwaitCatalog = func(ctx context.Context) error {
		// Reports are compared with each other, since this machine's clock may be wrong.
		for last, started := s.CatalogConfirmed, s.Now(); s.CatalogConfirmed.Equal(last); {
			if s.Now().Sub(started) > reportTime {
				return fmt.Errorf("stack %s has not said which catalogue it has, "+
					"as its sweep function does every minute: see SweepStoppedAlarm in docs/runbook.md", s.Name)
			}
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-polls:
			}
			if err := load(ctx); err != nil {
				return err
			}
		}
		return nil
	}
	return nil
}
