package catalog_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/catalog"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
)

func TestACommandSeesWhatWasLastReported(t *testing.T) {
	testkit.OnBothStores(t, func(t *testing.T, s store.Store) {
		testkit.Has(t, testkit.Must(catalog.InForce(t.Context(), s)), catalog.Reported{})
		pro := billing.Catalog{{Kind: billing.Plan, Name: "pro", Features: []string{"reports"}}}
		for minute, c := range []billing.Catalog{nil, pro, pro, nil} {
			want := catalog.Reported{Catalog: c, Confirmed: testkit.Epoch.Add(time.Duration(minute) * time.Minute)}
			testkit.OK(t, catalog.Report(t.Context(), s, c, want.Confirmed))
			if diff := cmp.Diff(want, testkit.Must(catalog.InForce(t.Context(), s))); diff != "" {
				t.Errorf("minute %d (-want +got)\n%s", minute, diff)
			}
		}
	})
}

func TestAFunctionHasNoCatalogueOrASoundOne(t *testing.T) {
	dir := t.TempDir()
	if c, err := catalog.Built(dir); c != nil || err != nil {
		t.Errorf("no file gave %v, %v", c, err)
	}
	testkit.OK(t, os.WriteFile(filepath.Join(dir, catalog.BuiltName), []byte(`[{"name":`), 0o600))
	if _, err := catalog.Built(dir); err == nil {
		t.Error("half a file was accepted")
	}
}
