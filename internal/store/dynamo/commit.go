package dynamo

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

const conditionFailed = "ConditionalCheckFailed"

// The cancellation reasons that the SDK leaves to its caller to retry.
var passingReasons = []string{"TransactionConflict", "ThrottlingError", "ProvisionedThroughputExceeded", "RequestLimitExceeded"}

// target is a record that a write means to change.
type target struct {
	patch billing.Record
	// stored is the record as a failed condition last returned it.
	stored billing.Record
	seen   bool
}

// Commit implements [store.Committer], without reading first.
//
// The first transaction puts the event if its event_id is new, and updates each
// record if what it holds is older. If the event's condition fails, it is a
// duplicate. If a record's fails, DynamoDB returns that record; the patch is
// merged into it here, and the next transaction is conditional on its version.
func (db *DB) Commit(ctx context.Context, w store.Write) (store.Result, error) {
	targets := make([]*target, len(w.Patches))
	for i, patch := range w.Patches {
		targets[i] = &target{patch: patch}
	}
	var body [][]byte
	if w.Event != nil {
		body = pack(w.Event.Body)
	}

	for round, fresh := 0, false; ; round++ {
		actions, written := db.recordActions(w, targets)
		changed := len(written) > 0
		if w.Event != nil {
			var first billing.Record
			if len(targets) > 0 {
				first = targets[0].stored
			}
			actions = append(actions, db.eventActions(w.Settle(changed, first), body, w.Replace)...)
		}
		if len(actions) == 0 {
			return store.Result{}, nil
		}

		// A new input gets a new request token. The SDK's own retries keep it, so
		// a commit whose answer was lost is not made twice.
		_, err := db.Client.TransactWriteItems(ctx, &dynamodb.TransactWriteItemsInput{TransactItems: actions})
		if err == nil {
			return store.Result{Changed: changed}, nil
		}
		duplicate, learned, fatal := examine(err, written)
		if duplicate {
			return store.Result{Duplicate: true}, nil
		}
		// A record that has just come back is worth using at once, as a pause would
		// outdate it. Only when that attempt loses too is there contention to wait out.
		if fresh = learned && !fresh; fatal == nil && !fresh && (round >= maxRetries || pause(ctx, round) != nil) {
			fatal = fmt.Errorf("gave up after %d tries: %w", round+1, err)
		}
		if fatal != nil {
			return store.Result{}, fmt.Errorf("commit: %w", fatal)
		}
	}
}

// recordActions returns an action for each target that the write may change,
// and those targets. Facts only ever grow, so a patch that adds nothing to a
// record adds nothing to any later version of it either, and needs no action.
func (db *DB) recordActions(w store.Write, targets []*target) (actions []types.TransactWriteItem, written []*target) {
	for _, t := range targets {
		patch := w.Stamp(t.patch)
		if !t.seen && canWriteBlind(patch) {
			actions, written = append(actions, types.TransactWriteItem{Update: db.blindUpdate(patch)}), append(written, t)
			continue
		}
		next, changed := t.stored.Apply(patch)
		if !changed {
			continue
		}
		put := &types.Put{
			TableName: &db.Tables.State, Item: encodeRecord(next), ConditionExpression: new("attribute_not_exists(pk)"),
			ReturnValuesOnConditionCheckFailure: types.ReturnValuesOnConditionCheckFailureAllOld,
		}
		if t.stored.Version > 0 {
			put.ConditionExpression, put.ExpressionAttributeValues = new("version = :version"), Item{":version": num(t.stored.Version)}
		}
		actions, written = append(actions, types.TransactWriteItem{Put: put}), append(written, t)
	}
	return actions, written
}

func (db *DB) eventActions(entry store.Entry, body [][]byte, replace bool) []types.TransactWriteItem {
	items := encodeEntry(entry, body)
	actions := make([]types.TransactWriteItem, len(items))
	for i, item := range items {
		actions[i].Put = &types.Put{TableName: &db.Tables.Events, Item: item}
	}
	if !replace {
		actions[0].Put.ConditionExpression = new("attribute_not_exists(event_id) OR begins_with(lane, :failed)")
		actions[0].Put.ExpressionAttributeValues = Item{":failed": str(unresolvedShards)}
	}
	return actions
}

// examine reads a failed transaction, whose reasons line up with written and
// then the event. It notes in each target the record that came back.
func examine(err error, written []*target) (duplicate, learned bool, fatal error) {
	cancelled, ok := errors.AsType[*types.TransactionCanceledException](err)
	if !ok {
		return false, false, err
	}
	reasons := cancelled.CancellationReasons
	if len(reasons) > len(written) && aws.ToString(reasons[len(written)].Code) == conditionFailed {
		return true, false, nil
	}
	for i, reason := range reasons {
		switch code := aws.ToString(reason.Code); {
		case code == conditionFailed && i < len(written):
			if written[i].stored, fatal = decodeRecord(reason.Item); fatal != nil {
				return false, false, fatal
			}
			written[i].seen, learned = true, true
		case code != "None" && !slices.Contains(passingReasons, code):
			return false, false, err
		}
	}
	return false, learned, nil
}
