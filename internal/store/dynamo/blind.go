package dynamo

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

// expression builds an update of one record, and its condition.
type expression struct {
	names            map[string]string
	values           Item
	sets, conditions []string
}

func newExpression() *expression { return &expression{names: map[string]string{}, values: Item{}} }

func (e *expression) name(attribute string) string {
	placeholder := "#n" + strconv.Itoa(len(e.names))
	e.names[placeholder] = attribute
	return placeholder
}

func (e *expression) value(v types.AttributeValue) string {
	placeholder := ":v" + strconv.Itoa(len(e.values))
	e.values[placeholder] = v
	return placeholder
}

func (e *expression) set(format string, args ...any) {
	e.sets = append(e.sets, fmt.Sprintf(format, args...))
}

func (e *expression) require(format string, args ...any) {
	e.conditions = append(e.conditions, "("+fmt.Sprintf(format, args...)+")")
}

func (e *expression) condition() *string { return new(strings.Join(e.conditions, " AND ")) }

// update finishes the expression as the record's next version.
func (e *expression) update(table *string, patch billing.Record) types.TransactWriteItem {
	format, ours := e.name("format"), e.value(num(store.Format))
	e.require("attribute_not_exists(pk) OR %s = %s", format, ours)
	e.set("%s = %s, written_at = %s", format, ours, e.value(num(int64(patch.WrittenAt))))
	if patch.EventID != "" {
		e.set("event_id = %s", e.value(str(patch.EventID)))
	}
	remove := " REMOVE quiet"
	if patch.Quiet {
		e.set("quiet = %s", e.value(yes))
		remove = ""
	}
	return types.TransactWriteItem{Update: &types.Update{
		TableName: table, Key: recordKey(patch.Key),
		UpdateExpression:    new("SET " + strings.Join(e.sets, ", ") + remove + " ADD version " + e.value(num(1))),
		ConditionExpression: e.condition(), ExpressionAttributeNames: e.names, ExpressionAttributeValues: e.values,

		ReturnValuesOnConditionCheckFailure: types.ReturnValuesOnConditionCheckFailureAllOld,
	}}
}

// below returns the condition that a stored fact is absent, or ranks below rank.
func (e *expression) below(fact string, rank billing.Rank) string {
	tie := fact + ".tie < " + e.value(num(rank.Tie))
	if rank.Tie > 0 {
		tie += " OR attribute_not_exists(" + fact + ".tie)" // a tie of 0 is not stored
	}
	return fmt.Sprintf("attribute_not_exists(%[1]s) OR %[1]s.tier < %[2]s OR %[1]s.tier = %[2]s AND "+
		"(%[1]s.updated_at < %[3]s OR %[1]s.updated_at = %[3]s AND (%[4]s))",
		fact, e.value(num(rank.Tier)), e.value(num(int64(rank.At))), tie)
}

// maxBlindFacts keeps a condition inside DynamoDB's 4 KB.
const maxBlindFacts = 10

// canWriteBlind is false for a link, which may leave the record with no owner,
// and for several members at once, whose number only a merge can cap.
func canWriteBlind(patch billing.Record) bool {
	members := 0
	for slot := range patch.Facts {
		if billing.IsMember(slot) {
			members++
		}
	}
	return members <= 1 && len(patch.Facts) <= maxBlindFacts && !billing.SlotLink.In(patch).Held
}

// slotsByNews returns a patch's slots, with first the one that an event in order
// is surest to change.
func slotsByNews(patch billing.Record) []string {
	repeats := func(slot string) int {
		switch fact := patch.Facts[slot]; {
		case fact.IsEarliest():
			return 2
		case fact.At == 0, slices.Contains(billing.UserSlots, billing.Slot[billing.Naming](slot)):
			return 1
		}
		return 0
	}
	return slices.SortedFunc(maps.Keys(patch.Facts), func(a, b string) int {
		return cmp.Or(repeats(a)-repeats(b), strings.Compare(a, b))
	})
}

// blindUpdate writes a patch without knowing the stored record. Its condition
// holds only where the result is what [billing.Record.Apply] would give: one fact
// outranks the stored one, each other does as an event in order would, and the
// owner follows from the patch alone.
func (db *DB) blindUpdate(patch billing.Record) types.TransactWriteItem {
	e := newExpression()
	for i, slot := range slotsByNews(patch) {
		fact := patch.Facts[slot]
		name, value := e.name(factPrefix+slot), e.value(encodeFact(fact))
		switch {
		case i == 0:
			e.set("%s = %s", name, value)
			e.require("%s", e.below(name, fact.Rank))
		case fact.IsEarliest():
			e.set("%[1]s = if_not_exists(%[1]s, %[2]s)", name, value)
			e.require("attribute_not_exists(%[1]s) OR %[1]s = %[2]s OR %[1]s.tier > %[3]s",
				name, value, e.value(num(fact.Tier)))
		default:
			e.set("%s = %s", name, value)
			e.require("%s = %s OR %s", name, value, e.below(name, fact.Rank))
		}
		if billing.IsMember(slot) {
			// Each version added one member at most.
			e.require("attribute_not_exists(pk) OR version < %s", e.value(num(billing.MaxMembers)))
		}
	}
	if patch.BearsOnAccess() {
		e.set("%s = %s", scopeAttribute, e.value(str(scopeAccess)))
	} else {
		e.set("%[1]s = if_not_exists(%[1]s, %[2]s)", scopeAttribute, e.value(str(scopeHistory)))
	}
	e.setOwner(patch)
	return e.update(&db.Tables.State, patch)
}

func (e *expression) setOwner(patch billing.Record) {
	if patch.Owner() == "" {
		return
	}
	name, owner, named := e.name("owner"), e.value(str(patch.Owner())), patch.OwnUser().Slot
	if named == "" {
		// The patch's customer owns the record, unless a user does.
		e.set("%[1]s = if_not_exists(%[1]s, %[2]s)", name, owner)
		e.require("attribute_not_exists(%[1]s) OR %[1]s = %[2]s OR begins_with(%[1]s, %[3]s)",
			name, owner, e.value(str(billing.UserPrefix)))
		return
	}
	// The patch's user owns the record, unless a fact that stays names another.
	staying := slices.Index(billing.UserSlots, named)
	if named.In(patch).IsEarliest() {
		staying++
	}
	e.set("%s = %s", name, owner)
	for _, slot := range billing.UserSlots[:staying] {
		e.require("attribute_not_exists(%s) OR %s = %s", e.name(factPrefix+string(slot)), name, owner)
	}
}

// checkUnchanged returns the action that only checks that a patch adds nothing,
// because an earlier fact is stored in each of its slots. It returns false for a
// patch that has other kinds of fact.
func (db *DB) checkUnchanged(patch billing.Record) (types.TransactWriteItem, bool) {
	e := newExpression()
	for slot, fact := range patch.Facts {
		if !fact.IsEarliest() {
			return types.TransactWriteItem{}, false
		}
		e.require("%s.tier > %s", e.name(factPrefix+slot), e.value(num(fact.Tier)))
	}
	return types.TransactWriteItem{ConditionCheck: &types.ConditionCheck{
		TableName: &db.Tables.State, Key: recordKey(patch.Key),
		ConditionExpression: e.condition(), ExpressionAttributeNames: e.names, ExpressionAttributeValues: e.values,

		ReturnValuesOnConditionCheckFailure: types.ReturnValuesOnConditionCheckFailureAllOld,
	}}, true
}
