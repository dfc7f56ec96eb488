package dynamo

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

// canWriteBlind is false for refunds and the like, whose number is capped by a
// merge that has to see them all.
func canWriteBlind(patch billing.Record) bool {
	for slot := range patch.Facts {
		if slot.Member() {
			return false
		}
	}
	return true
}

// blindUpdate writes a patch without knowing the stored record. Its condition
// holds only where the result is what [billing.Record.Apply] would give: every
// fact outranks the stored one, and the owner follows from the patch alone.
func (db *DB) blindUpdate(patch billing.Record) *types.Update {
	names := map[string]string{"#format": "format"}
	values := Item{":format": num(store.Format), ":one": num(1), ":written_at": num(int64(patch.WrittenAt))}
	sets := []string{"#format = :format", "written_at = :written_at"}
	conditions := []string{"attribute_not_exists(pk) OR #format = :format"}

	if patch.EventID != "" {
		sets, values[":event_id"] = append(sets, "event_id = :event_id"), str(patch.EventID)
	}
	if patch.BearsOnAccess() {
		sets, values[":shelf"] = append(sets, "shelf = :shelf"), str(scopeAccess)
	} else {
		sets, values[":shelf"] = append(sets, "shelf = if_not_exists(shelf, :shelf)"), str(scopeHistory)
	}

	for i, slot := range slices.Sorted(maps.Keys(patch.Facts)) {
		n, fact := strconv.Itoa(i), patch.Facts[slot]
		name, tier, at := "#f"+n, ":tier"+n, ":at"+n
		names[name] = factPrefix + string(slot)
		values[":f"+n], values[tier], values[at] = encodeFact(fact), num(fact.Tier), num(int64(fact.At))
		sets = append(sets, name+" = :f"+n)
		conditions = append(conditions, "attribute_not_exists("+name+") OR "+name+".tier < "+tier+
			" OR "+name+".tier = "+tier+" AND "+name+".updated_at < "+at)
	}

	if owner := patch.Owner(); owner != "" {
		names["#owner"], values[":owner"] = "owner", str(owner)
		if named := patch.OwnUser().Slot; named != "" {
			// The patch's user owns the record, unless a stronger slot names another.
			sets = append(sets, "#owner = :owner")
			for _, stronger := range billing.UserSlots[:slices.Index(billing.UserSlots, named)] {
				name := "#" + string(stronger)
				names[name] = factPrefix + string(stronger)
				conditions = append(conditions, "attribute_not_exists("+name+") OR #owner = :owner")
			}
		} else {
			// The patch's customer owns the record, unless a user does.
			sets, values[":user"] = append(sets, "#owner = if_not_exists(#owner, :owner)"), str(billing.UserPrefix)
			conditions = append(conditions, "attribute_not_exists(#owner) OR #owner = :owner OR begins_with(#owner, :user)")
		}
	}

	return &types.Update{
		TableName: &db.Tables.State, Key: recordKey(patch.Key),
		UpdateExpression:         new("SET " + strings.Join(sets, ", ") + " ADD version :one"),
		ConditionExpression:      new("(" + strings.Join(conditions, ") AND (") + ")"),
		ExpressionAttributeNames: names, ExpressionAttributeValues: values,
		ReturnValuesOnConditionCheckFailure: types.ReturnValuesOnConditionCheckFailureAllOld,
	}
}
