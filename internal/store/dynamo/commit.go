package dynamo

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

const (
	conditionFailed = "ConditionalCheckFailed"
	// maxActions is DynamoDB's limit on a transaction.
	maxActions     = 100
	tokenAttribute = "token"
)

// The cancellation reasons that the SDK leaves to its caller to retry.
var passingReasons = []string{
	"TransactionConflict", "ThrottlingError", "ProvisionedThroughputExceeded", "RequestLimitExceeded",
}

// target is a record that a write means to change.
type target struct {
	patch billing.Record
	// item is the record as a failed condition last returned it, and stored is that decoded.
	item   Item
	stored billing.Record
	seen   bool
}

// isNews reports whether the patch says more than the record, as far as that has been seen.
func (t *target) isNews() bool {
	next, _ := t.stored.Apply(t.patch)
	return !t.seen || next.IsNews(t.stored)
}

// Commit implements [store.Committer], without reading first.
//
// The first transaction puts the event if its event_id is new, and updates each
// record if what it holds is older. If the event's condition fails, it is a
// duplicate. If a record's fails, DynamoDB returns that record; the patch is
// merged into it here, and the next transaction is conditional on what was seen.
func (db *DB) Commit(ctx context.Context, w store.Write) (store.Result, error) {
	targets := make([]*target, len(w.Patches))
	for i, patch := range w.Patches {
		targets[i] = &target{patch: patch}
	}
	if w.Seen != nil {
		targets[0].stored, targets[0].seen = *w.Seen, true
	}
	var body [][]byte
	if w.Event != nil {
		body = slices.Collect(slices.Chunk(packEvent(w.Event.Body, w.Event.Forward), partBytes))
	}

	for round, fresh := 0, false; ; round++ {
		var actions, terms []types.TransactWriteItem
		var guarded []*target
		changed := false
		for _, t := range targets {
			action, needed := db.recordAction(w, t)
			if !needed {
				continue
			}
			actions, guarded = append(actions, action), append(guarded, t)
			changed = changed || action.ConditionCheck == nil && t.isNews()
			for _, term := range t.patch.Terms() {
				terms = append(terms, db.indexAction(t.patch.Key, term))
			}
		}
		if w.Event != nil {
			var first billing.Record
			if len(targets) > 0 {
				first = targets[0].stored
			}
			actions = append(actions, db.eventActions(w, w.Settle(changed, first), body)...)
		}
		if len(actions) == 0 {
			return store.Result{}, nil
		}
		// Only a patch made of many events has more terms than fit.
		actions = append(actions, terms[:min(len(terms), max(0, maxActions-len(actions)))]...)

		var err error
		if len(actions) == 1 && len(guarded) == 0 {
			err = db.putAlone(ctx, actions[0].Put)
		} else {
			// A new input gets a new request token. The SDK's own retries keep it, so
			// a commit whose answer was lost is not made twice.
			_, err = db.Client.TransactWriteItems(ctx, &dynamodb.TransactWriteItemsInput{TransactItems: actions})
		}
		if err == nil {
			return store.Result{Changed: changed}, nil
		}
		duplicate, learned, fatal := examine(err, guarded)
		if duplicate {
			return store.Result{Duplicate: true}, nil
		}
		if w.Seen != nil && fatal == nil && targets[0].stored.Version != w.Seen.Version {
			return store.Result{}, store.ErrConflict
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

// recordAction returns the action for a target, and false if it needs none. Facts
// only ever grow, so a patch that adds nothing to a record adds nothing to any
// later version of it either.
func (db *DB) recordAction(w store.Write, t *target) (types.TransactWriteItem, bool) {
	patch := w.Stamp(t.patch)
	next, changed := t.stored.Apply(patch)
	if !changed {
		return types.TransactWriteItem{}, false
	}
	if !t.seen && w.Renewal {
		if check, possible := db.checkUnchanged(patch); possible {
			return check, true
		}
	}
	if !t.seen && canWriteBlind(patch) {
		return db.blindUpdate(patch), true
	}
	if update, possible := db.addTied(t, patch, next); possible {
		return update, true
	}
	put := &types.Put{
		TableName: &db.Tables.State, Item: encodeRecord(next), ConditionExpression: new("attribute_not_exists(pk)"),
		ReturnValuesOnConditionCheckFailure: types.ReturnValuesOnConditionCheckFailureAllOld,
	}
	if t.stored.Version > 0 {
		put.ConditionExpression = new("version = :version")
		put.ExpressionAttributeValues = Item{":version": num(t.stored.Version)}
	}
	return types.TransactWriteItem{Put: put}, true
}

func (db *DB) eventActions(w store.Write, entry store.Entry, body [][]byte) (actions []types.TransactWriteItem) {
	for _, item := range encodeEntry(entry, body) {
		actions = append(actions, types.TransactWriteItem{Put: &types.Put{TableName: &db.Tables.Events, Item: item}})
	}
	if !w.Replace {
		condition := "attribute_not_exists(event_id) OR begins_with(" + shardAttribute + ", :failed)"
		actions[0].Put.ConditionExpression = &condition
		actions[0].Put.ExpressionAttributeValues = Item{":failed": str(unresolvedShards)}
	}
	for n := len(body); w.Event.Erased && n < maxParts; n++ {
		part := &types.Delete{TableName: &db.Tables.Events, Key: partKey(entry.ID, n)}
		actions = append(actions, types.TransactWriteItem{Delete: part})
	}
	return actions
}

// putAlone stores an event that changes no record, at half a transaction's cost.
// It has no request token, so it marks the item: if an answer is lost, the SDK's
// next try finds that mark, and the event is not taken for its own duplicate.
func (db *DB) putAlone(ctx context.Context, put *types.Put) error {
	token := rand.Text()[:8]
	put.Item[tokenAttribute] = str(token)
	_, err := db.Client.PutItem(ctx, &dynamodb.PutItemInput{
		TableName: put.TableName, Item: put.Item,
		ConditionExpression: put.ConditionExpression, ExpressionAttributeValues: put.ExpressionAttributeValues,

		ReturnValuesOnConditionCheckFailure: types.ReturnValuesOnConditionCheckFailureAllOld,
	})
	held, refused := errors.AsType[*types.ConditionalCheckFailedException](err)
	if refused && strOf(held.Item[tokenAttribute]) == token {
		return nil
	}
	return err
}

// examine reads a failed write, whose reasons line up with guarded and
// then the event. It notes in each target the record that came back.
func examine(err error, guarded []*target) (duplicate, learned bool, fatal error) {
	if _, refused := errors.AsType[*types.ConditionalCheckFailedException](err); refused {
		return true, false, nil
	}
	if _, busy := errors.AsType[*types.TransactionConflictException](err); busy {
		return false, false, nil
	}
	cancelled, ok := errors.AsType[*types.TransactionCanceledException](err)
	if !ok {
		return false, false, err
	}
	reasons := cancelled.CancellationReasons
	if len(reasons) > len(guarded) && aws.ToString(reasons[len(guarded)].Code) == conditionFailed {
		return true, false, nil
	}
	for i, reason := range reasons {
		switch code := aws.ToString(reason.Code); {
		case code == conditionFailed && i < len(guarded):
			if guarded[i].stored, fatal = decodeRecord(reason.Item); fatal != nil {
				return false, false, fatal
			}
			guarded[i].item, guarded[i].seen, learned = reason.Item, true, true
		case code != "None" && !slices.Contains(passingReasons, code):
			return false, false, err
		}
	}
	return false, learned, nil
}
