package cli

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/operator/replay"
	"github.com/payhook-dev/payhook/internal/store"
)

// Of more than fullReportRows results, only those that need a look are listed,
// and of those only rowsPerCause that are alike.
const (
	fullReportRows = 50
	rowsPerCause   = 20
)

// replayReport tells what became of each event, and holds only the rows that it may show.
type replayReport struct {
	jsonList
	total  int
	counts map[store.Outcome]int
	// first is the first fullReportRows results, and notable those that need a look.
	first, notable []row
	alike          map[string]int
	hidden         int
}

func newReplayReport(sh *shell) replayReport {
	return replayReport{jsonList: jsonList{shell: sh}, counts: map[store.Outcome]int{}, alike: map[string]int{}}
}

func (r *replayReport) add(result replay.Replayed) error {
	r.total++
	if r.counts[result.Outcome]++; r.json {
		return r.jsonList.add(result)
	}
	cause, detail := "", result.Detail
	switch {
	case result.Outcome == store.Failed:
		cause = detail
	case result.NoUser:
		cause, detail = "no user", strings.TrimSuffix("no user; "+detail, "; ")
	case result.Outcome == store.Stale && result.Source != "":
		cause = "stale"
	}
	cells := row{result.Event, result.Type, result.Outcome, result.Record, result.Source, detail}
	if r.total <= fullReportRows {
		r.first = append(r.first, cells)
	}
	switch r.alike[cause]++; {
	case cause == "":
	case r.alike[cause] <= rowsPerCause:
		r.notable = append(r.notable, cells)
	default:
		r.hidden++
	}
	return nil
}

// end prints the counts, and then summary under --json or else what forPeople says.
func (r *replayReport) end(summary map[string]any, forPeople func()) (err error) {
	if summary["counts"] = r.counts; r.json {
		err = r.jsonList.end(summary)
	} else {
		r.meter.clear()
		r.list()
		forPeople()
	}
	if failed := r.counts[store.Failed]; failed > 0 {
		return fmt.Errorf("%d of %d failed", failed, r.total)
	}
	return err
}

func (r *replayReport) list() {
	listed, hidden := r.notable, r.hidden
	if r.total <= fullReportRows {
		listed, hidden = r.first, 0
	}
	if len(listed) > 0 {
		r.table("EVENT,TYPE,OUTCOME,RECORD,SOURCE,DETAIL", listed...)
		r.say("")
	}
	if hidden > 0 {
		r.say("%s more like these are not shown: --json lists all.", hidden)
	}
	var parts []string
	for _, outcome := range slices.Sorted(maps.Keys(r.counts)) {
		parts = append(parts, fmt.Sprint(r.counts[outcome], " ", outcome))
	}
	r.say("%s.", cmp.Or(strings.Join(parts, ", "), "No event was replayed"))
}
