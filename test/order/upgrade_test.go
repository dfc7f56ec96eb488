package order

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
)

// firstRelease returns, by the name of a story, the facts that the first release
// stored from its events. The file was written by that release, and never changes.
func firstRelease() (stored map[string][]billing.Record) {
	packed := testkit.Must(os.ReadFile("testdata/first-release.json.gz"))
	testkit.Must(0, json.NewDecoder(testkit.Must(gzip.NewReader(bytes.NewReader(packed)))).Decode(&stored))
	return stored
}

func TestAReplayBringsTheFirstReleasesRecordsToTheRightEnd(t *testing.T) {
	stored, replayed := firstRelease(), 0
	for _, story := range stories {
		records, known := stored[story.name]
		if !known {
			continue
		}
		replayed++
		t.Run(story.name, func(t *testing.T) {
			world := testkit.World{}
			for _, r := range records {
				world[r.Key] = testkit.Must(store.Upgrade(r))
			}
			story.tell(t, world, rand.New(rand.NewPCG(1, 1)).Perm(len(story.events)))
		})
	}
	if replayed != len(stored) {
		t.Errorf("%d of %d stored stories were replayed: one has lost its name", replayed, len(stored))
	}
}
