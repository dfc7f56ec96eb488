package embedded_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/embedded"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func TestEventsExpireAndStateDoesNot(t *testing.T) {
	db, clock := testkit.NewEmbedded(t), new(testkit.Clock)
	testkit.Ingest(t, db, clock, body.Subscription("created", 0, "active"), body.Subscription("updated", 1, "active"))
	clock.Advance(time.Hour)
	testkit.Ingest(t, db, clock, body.Membership(0, "active"))
	testkit.OK(t, db.Expire(t.Context(), testkit.Epoch.AddDate(0, 0, 90)))

	testkit.Has(t, testkit.Must(store.Collect(store.Store{Backend: db}.Events(t.Context(), store.Range{}))),
		[]body.M{{"provider": "whop"}})
	if records := testkit.Must(store.Collect(db.AllRecords(t.Context()))); len(records) != 2 {
		t.Errorf("%d records are left", len(records))
	}
}

func TestTheFeedResumesAtTheChangeThatFailed(t *testing.T) {
	db, refusal := testkit.NewEmbedded(t), errors.New("refused")
	testkit.Ingest(t, db, new(testkit.Clock), body.Membership(1, "active"), body.Membership(2, "active"),
		body.Membership(3, "active"), body.Membership(4, "active"))
	var versions []int64
	handle := func(_ context.Context, changes []store.Change) (int, error) {
		for i, change := range changes {
			if versions = append(versions, change.After.Version); len(versions) == 2 {
				return i, refusal
			}
		}
		return len(changes), nil
	}
	if err := db.Drain(t.Context(), handle); !errors.Is(err, refusal) {
		t.Fatal(err)
	}
	testkit.OK(t, errors.Join(db.Drain(t.Context(), handle), db.Drain(t.Context(), handle)))
	if !slices.Equal(versions, []int64{1, 2, 2, 3, 4}) {
		t.Errorf("handled versions %v", versions)
	}
}

func TestAFileThatIsNoDatabaseIsNamedAndKept(t *testing.T) {
	dir, text := t.TempDir(), strings.Repeat("precious ", 2000)
	path := filepath.Join(dir, embedded.FileName)
	testkit.OK(t, os.WriteFile(path, []byte(text), 0o600))
	_, err := embedded.Open(t.Context(), dir)
	if err == nil || !strings.Contains(err.Error(), path) || string(testkit.Must(os.ReadFile(path))) != text {
		t.Errorf("got %v", err)
	}
}

func TestOnlyAMarkerWhoseTimeIsUpExpires(t *testing.T) {
	db := testkit.NewEmbedded(t)
	for name, at := range map[string]time.Time{
		"past": testkit.Epoch.Add(-time.Second), "future": testkit.Epoch.Add(time.Second), "never": {},
	} {
		testkit.OK(t, db.Mark(t.Context(), store.Marker{Group: "g", Name: name, ExpiresAt: at}))
	}
	testkit.OK(t, db.Expire(t.Context(), testkit.Epoch))
	testkit.Has(t, testkit.Must(db.Markers(t.Context(), "g")), []store.Marker{
		{Group: "g", Name: "future", ExpiresAt: testkit.Epoch.Add(time.Second)}, {Group: "g", Name: "never"},
	})
}

func TestABatchForwardsEachMatchingEventOnce(t *testing.T) {
	db, rules := testkit.NewEmbedded(t), testkit.Settings("PAYHOOK_FORWARD", "stripe:account.*")
	matching := testkit.Write(body.Stripe("account.updated", 0, body.M{}), rules, new(testkit.Clock))
	other, replay := testkit.Write(body.Stripe("coupon.created", 0, body.M{}), rules, new(testkit.Clock)), matching
	replay.Replace = true
	testkit.OK(t, db.CommitAll(t.Context(), []store.Write{other, matching, replay}))
	testkit.Has(t, drain(t, db), []store.Change{{Idle: other.Event.Key()}, {Forward: matching.Event.Key()}})
}

func TestAFileOfALaterFormatIsRefused(t *testing.T) {
	dir := t.TempDir()
	testkit.Must(embedded.Open(t.Context(), dir))
	testkit.Must(embedded.Open(t.Context(), dir))
	file := testkit.Must(bbolt.Open(filepath.Join(dir, embedded.FileName), 0o600, nil))
	raise := func(tx *bbolt.Tx) error { return tx.Bucket([]byte("meta")).Put([]byte("format"), []byte("99")) }
	testkit.OK(t, errors.Join(file.Update(raise), file.Close()))
	if _, err := embedded.Open(t.Context(), dir); err == nil || !strings.Contains(err.Error(), "upgrade payhook") {
		t.Errorf("got %v", err)
	}
}
