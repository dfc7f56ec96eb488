//go:build unix

// Package faults runs the built command against a DynamoDB that misbehaves, and
// kills it while it works.
package faults

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/service/webhook"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/emulator"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
	"github.com/payhook-dev/payhook/internal/testkit/model"
)

var (
	soak = flag.Bool("soak", false, "run 100,000 deliveries from 32 senders")
	seed = flag.Uint64("seed", 1, "seed of the histories, their order and the faults")
)

// tally counts by name, for several goroutines.
type tally struct {
	sync.Mutex
	counts map[string]int
}

func (t *tally) add(name string) {
	t.Lock()
	defer t.Unlock()
	if t.counts == nil {
		t.counts = map[string]int{}
	}
	t.counts[name]++
}

// faulty fails a fifth of all calls.
func faulty(faults *tally, eventsTable string, timeOutOneIn int) fakeaws.Interceptor {
	var calls atomic.Uint64
	return func(call fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
		rng := rand.New(rand.NewPCG(*seed, calls.Add(1)))
		cancelled := func(code string) fakeaws.Reply {
			var input struct{ TransactItems []any }
			testkit.Must(0, json.Unmarshal(call.Body, &input))
			reasons := slices.Repeat([]string{`{"Code":"None"}`}, len(input.TransactItems))
			reasons[rng.IntN(len(reasons))] = `{"Code":"` + code + `"}`
			return fakeaws.Error(http.StatusBadRequest, "TransactionCanceledException", `"CancellationReasons":[`+strings.Join(reasons, ",")+`]`)
		}
		transaction, kind := call.Action == "TransactWriteItems", rng.IntN(5)
		switch {
		case rng.IntN(5) != 0:
			faults.add("none")
			return next()
		case transaction && strings.Contains(string(call.Body), eventsTable) && rng.IntN(timeOutOneIn) == 0:
			// It may still commit, after the sender has had its 503 and is trying again.
			faults.add("time-out")
			if time.Sleep(web.Budget + time.Second/4); kind%2 == 0 {
				next()
			}
			return fakeaws.Reply{}
		case kind == 0 && transaction:
			faults.add("conflict")
			return cancelled("TransactionConflict")
		case kind == 1 && transaction:
			faults.add("throttled action")
			return cancelled("ThrottlingError")
		case kind <= 2:
			faults.add("throttled call")
			return fakeaws.Error(http.StatusBadRequest, "ThrottlingException")
		case kind == 3:
			faults.add("500")
			return fakeaws.Error(http.StatusInternalServerError, "InternalServerError")
		}
		faults.add("lost answer")
		next()
		return fakeaws.Reply{}
	}
}

// server is `payhook dev` in a process of its own.
type server struct {
	sync.Mutex
	t       *testing.T
	args    []string
	env     []string
	process *exec.Cmd
}

func (s *server) kill() {
	if s.process != nil {
		testkit.OK(s.t, s.process.Process.Kill())
		if err := s.process.Wait(); !strings.Contains(fmt.Sprint(err), "killed") {
			s.t.Errorf("the server had ended by itself: %v", err)
		}
		s.process = nil
	}
}

func (s *server) restart() {
	s.Lock()
	defer s.Unlock()
	s.kill()
	s.process = exec.CommandContext(context.WithoutCancel(s.t.Context()), s.args[0], s.args[1:]...)
	s.process.Env = s.env
	testkit.OK(s.t, s.process.Start())
}

// send retries until it gets a 200, as providers do.
func send(t *testing.T, url string, e body.Event, answers *tally) (answer webhook.Answer) {
	text := e.Bytes()
	for range 3000 {
		header := testkit.Sign(e.Provider, text, sample.Secret(secret.Name(e.Provider)), time.Now())
		status, reply, err := sample.Call(t.Context(), http.MethodPost, url+"/webhooks/"+e.Provider, header, text)
		answers.add(fmt.Sprint(status))
		if err == nil && status != http.StatusServiceUnavailable {
			if json.Unmarshal(reply, &answer) != nil || !answer.Received || answer.Reason == "failed" {
				t.Errorf("answered %d %s", status, reply)
			}
			return answer
		}
		time.Sleep(50 * time.Millisecond)
	}
	t.Error("an event was never accepted")
	return answer
}

func TestFaults(t *testing.T) {
	size := struct{ deliveries, senders, kills, timeOutOneIn int }{500, 8, 2, 20}
	if *soak {
		size.deliveries, size.senders, size.kills, size.timeOutOneIn = 100_000, 32, 25, 100
	}
	// Each history's events stay close together, so that senders contend for its records.
	var deliveries []body.Event
	for n, rng := *seed<<32, rand.New(rand.NewPCG(*seed, 0)); len(deliveries) < size.deliveries; n++ {
		deliveries = append(deliveries, model.New(n).Deliveries(rng)...)
	}

	aws, app := testkit.NewAWS(t), new(app)
	endpoint := httptest.NewServer(app)
	defer endpoint.Close()
	payhook, addr := filepath.Join(t.TempDir(), "payhook"), testkit.Must(emulator.FreeAddresses(t.Context(), 1))[0]
	if out, err := exec.CommandContext(t.Context(), "go", "build", "-o", payhook, testkit.Root("cmd", "payhook")).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	var faults, answers, processed tally
	aws.Intercept(faulty(&faults, aws.DB.Tables.Events, size.timeOutOneIn))
	s := &server{
		t: t, args: []string{payhook, "dev", "--addr", addr, "--data", t.TempDir(), "--dynamodb", aws.URL, "--tables", aws.Direct.Prefix},
		env: []string{"PAYHOOK_PLANS=" + testkit.Plans, "PAYHOOK_NOTIFY_URL=" + endpoint.URL, "AWS_EC2_METADATA_DISABLED=true"},
	}
	s.restart()
	defer s.kill()

	started, work := time.Now(), make(chan body.Event)
	var senders sync.WaitGroup
	for range size.senders {
		senders.Go(func() {
			for e := range work {
				if answer := send(t, "http://"+addr, e, &answers); answer.Processed {
					processed.add(answer.EventID)
				}
			}
		})
	}
	for i, e := range deliveries {
		if work <- e; (i+1)%(len(deliveries)/(size.kills+1)+1) == 0 {
			s.restart()
			t.Logf("killed the server after %d deliveries, at %s", i+1, time.Since(started).Round(time.Second))
		}
	}
	close(work)
	senders.Wait()
	t.Logf("%d deliveries acknowledged at %s; answers by status, 0 for none: %v", len(deliveries), time.Since(started).Round(time.Second), answers.counts)

	for id, count := range processed.counts {
		if count > 1 {
			t.Errorf("%s was answered as processed %d times", id, count)
		}
	}
	verify(t, aws.Direct, deliveries, app)
	faults.Lock()
	defer faults.Unlock()
	t.Logf("done at %s; DynamoDB calls by fault: %v", time.Since(started).Round(time.Second), faults.counts)
	if len(faults.counts) < 7 {
		t.Error("not every kind of fault came up")
	}
}
