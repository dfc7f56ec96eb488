//go:build unix

// Package faults runs the built command against a DynamoDB that misbehaves, and
// kills it while it works.
package faults

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/fakestripe"
	"github.com/payhook-dev/payhook/internal/testkit/model"
)

var (
	soak       = flag.Bool("soak", false, "run 100,000 deliveries from 32 senders")
	deliveries = flag.Int("deliveries", 0, "run this many deliveries instead")
	limit      = flag.Duration("limit", 0, "start no more histories after this long, and check what was sent")
	seed       = flag.Uint64("seed", 1, "seed of the histories, their order and the faults")
)

type size struct{ deliveries, senders, kills, timeOutOneIn, period int }

// tally counts by name, for several goroutines.
type tally struct {
	mu     sync.Mutex
	counts map[string]int
}

func (t *tally) add(name string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.counts == nil {
		t.counts = map[string]int{}
	}
	t.counts[name]++
}

func (t *tally) read() map[string]int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return maps.Clone(t.counts)
}

func TestFaults(t *testing.T) {
	size := size{deliveries: 220, senders: 16, kills: 2, timeOutOneIn: 12, period: 7}
	if *soak {
		size.deliveries, size.senders, size.kills, size.timeOutOneIn, size.period = 100_000, 32, 25, 100, 28
	}
	size.deliveries = cmp.Or(*deliveries, size.deliveries)

	aws, payhook := testkit.NewAWS(t), filepath.Join(t.TempDir(), "payhook")
	build := exec.CommandContext(t.Context(), "go", "build", "-o", payhook, testkit.Root("cmd", "payhook"))
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	old := restoreRelease(t, aws.Direct)
	all := append(old.stories(), stories(size.deliveries, size.period)...)

	var faults tally
	aws.Intercept(faulty(&faults, aws.DB.Tables.Events, size.timeOutOneIn))
	app := newApp(old.Announced)
	catalog := filepath.Join(t.TempDir(), "plans.toml")
	testkit.OK(t, os.WriteFile(catalog, []byte(model.Catalog), 0o600))
	s := serve(t, payhook, aws, app, "PAYHOOK_CATALOG="+catalog, "PAYHOOK_PAST_DUE_ACCESS="+model.Grace)
	// Before any traffic, so that it cannot make up for a notification that goes missing.
	s.run("announce", "--all")
	all, acknowledged := play(t, s, size, all)

	app.await(func() bool { return true }) // the notifier may be minutes behind, and it starts the work below
	awaitGoogle(t, store.Store{Backend: aws.Direct.DB}, app, all)
	awaitErasures(t, store.Store{Backend: aws.Direct.DB}, all)
	app.await(func() bool { return true }) // the checks' own reads would hold the notifier back
	t.Logf("settled %s after the last acknowledgement", time.Since(acknowledged).Round(time.Second))
	x := conclude(t, aws.Direct, old, all)
	x.checkApp(s, app)
	x.checkEvents()
	x.checkRecords()
	x.checkCommands()
	x.checkSync()
	x.checkGoogle(s)
	x.checkSold()
	x.checkWrites(s)
	x.checkErasures(aws.Direct)

	app.Lock()
	defer app.Unlock()
	slices.Sort(app.delays)
	t.Logf("the last notification came %s after the last acknowledgement; once-only ones took %s, at most %s",
		app.heard.Sub(acknowledged), app.delays[len(app.delays)/2], slices.Max(app.delays))
	if t.Logf("DynamoDB calls by fault: %v", faults.read()); len(faults.read()) < 7 {
		t.Error("not every kind of fault came up")
	}
}

// play runs the stories beside the upgrade's replay and the syncs, and returns
// those that it had time for, and when the last delivery was acknowledged.
func play(t *testing.T, s *server, size size, all []story) ([]story, time.Time) {
	var senders, commands sync.WaitGroup
	defer commands.Wait()
	commands.Go(func() { s.run("replay", "--all") })

	stripe, syncs := fakestripe.New(time.Now), make(chan bool, 1)
	t.Cleanup(stripe.Close)
	defer close(syncs)
	commands.Go(func() {
		for range syncs {
			s.run("sync", "stripe", "--api-base", stripe.URL)
		}
	})
	askForSync := func() {
		select {
		case syncs <- true:
		default: // one is waiting to start
		}
	}

	var processed tally
	started, sent, total, slots := time.Now(), 0, 0, make(chan bool, size.senders)
	for _, story := range all {
		total += len(story.deliveries)
	}
	for n := range all {
		if *limit > 0 && time.Since(started) > *limit {
			all = all[:n]
			break
		}
		story := &all[n]
		stripe.Put(story.account...)
		// A story's events stay close together, so that senders contend for its records.
		var firstHalf sync.WaitGroup
		firstHalf.Add(story.half())
		for i, e := range story.deliveries {
			slots <- true
			senders.Go(func() {
				if answer := s.send(e); answer.Processed {
					processed.add(e.Provider + "/" + answer.EventID)
				}
				if <-slots; i < story.half() {
					firstHalf.Done()
				}
			})
			if sent++; sent%(total/(size.kills+1)+1) == 0 {
				s.restart()
				askForSync()
				t.Logf("killed the server after %d deliveries, at %s", sent, time.Since(started).Round(time.Second))
			} else if sent%1000 == 0 {
				t.Logf("%d of %d deliveries, at %s", sent, total, time.Since(started).Round(time.Second))
			}
		}
		commands.Go(func() {
			firstHalf.Wait()
			for _, args := range story.commands {
				s.run(append(args, "--note", note(args))...)
			}
			if story.calls != nil {
				story.calls(s, story)
			}
		})
	}
	askForSync()
	senders.Wait()
	t.Logf("%d deliveries acknowledged at %s; answers by status, 0 for none: %v",
		sent, time.Since(started).Round(time.Second), s.answers.read())
	for id, count := range processed.read() {
		if count > 1 {
			t.Errorf("%s was answered as processed %d times", id, count)
		}
	}
	return all, time.Now()
}

// note marks a command's event.
func note(args []string) string { return fmt.Sprint(args) }
