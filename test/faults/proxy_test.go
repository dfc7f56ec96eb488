//go:build unix

package faults

import (
	"encoding/json"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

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
			return fakeaws.Error(http.StatusBadRequest, "TransactionCanceledException",
				`"CancellationReasons":[`+strings.Join(reasons, ",")+`]`)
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
