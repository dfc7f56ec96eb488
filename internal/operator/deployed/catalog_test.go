package deployed

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/catalogfile"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/service/catalog"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
)

func TestACommandCanWaitForTheCatalogOfARecentDeploy(t *testing.T) {
	clock, db, polls := new(testkit.Clock), testkit.NewEmbedded(t), make(chan time.Time)
	close(polls)
	open := func() *stack.Stack {
		s := &stack.Stack{Store: store.Store{Backend: db}, Now: func() time.Time {
			clock.Advance(time.Second)
			return clock.Now()
		}}
		testkit.OK(t, followCatalog(t.Context(), s, testkit.Epoch, polls))
		return s
	}
	testkit.OK(t, catalog.Report(t.Context(), db, nil, clock.Now()))
	s := open()
	if err := s.AwaitCatalog(t.Context()); !strings.Contains(fmt.Sprint(err), "SweepStoppedAlarm") {
		t.Errorf("with no new report: %v", err)
	}

	example := testkit.Must(catalogfile.Load(testkit.Root("examples", "plans.toml")))
	testkit.OK(t, catalog.Report(t.Context(), db, example, clock.Now()))
	testkit.OK(t, s.AwaitCatalog(t.Context()))
	testkit.Has(t, s.Settings.Policy.Plans.Catalog(), example)

	clock.Advance(deployTime)
	s = open()
	testkit.Has(t, s.Settings.Policy.Plans.Catalog(), example)
	testkit.Has(t, s.AwaitCatalog == nil, true)
}
