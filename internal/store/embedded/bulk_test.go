package embedded_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/embedded"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func TestBulkKeepsEachWriteWholeAndLetsOthersIn(t *testing.T) {
	dir, clock := t.TempDir(), new(testkit.Clock)
	db, other := testkit.Must(embedded.Open(t.Context(), dir)), testkit.Must(embedded.Open(t.Context(), dir))
	var keys []billing.Key
	write := func(n int) store.Write {
		e := body.Subscription("created", 0, "active", body.M{"id": fmt.Sprint("sub_", n)})
		w := testkit.Write(e, testkit.Settings(), clock)
		keys = append(keys, w.Patches[0].Key)
		return w
	}
	stopped := errors.New("stopped")
	err := db.Bulk(func() error {
		first, refused := write(1), write(2)
		testkit.Must(db.Commit(t.Context(), first))
		testkit.Has(t, testkit.Must(db.Commit(t.Context(), first)).Duplicate, true)
		refused.Seen = &billing.Record{Version: 7}
		if _, err := db.Commit(t.Context(), refused); !errors.Is(err, store.ErrConflict) {
			t.Errorf("the conflict gave %v", err)
		}
		testkit.Has(t, len(testkit.Must(db.Records(t.Context(), keys...))), 1)
		testkit.Must(other.Commit(t.Context(), write(3)))
		testkit.Must(db.Commit(t.Context(), write(4)))
		return stopped
	})
	if !errors.Is(err, stopped) {
		t.Errorf("Bulk returned %v", err)
	}
	testkit.Has(t, testkit.Must(other.Records(t.Context(), keys...)),
		[]body.M{{"key": keys[0]}, {"key": keys[2]}, {"key": keys[3]}})
}
