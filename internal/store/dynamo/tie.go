package dynamo

import (
	"slices"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

const (
	// tiedPrefix starts the key of a value that was added to a fact's map, beside
	// its set of values. The next write of the whole item folds it in.
	tiedPrefix = "tied:"
	// These keep the added values well inside an item.
	maxAddedBytes, maxAddedValueBytes = 32 << 10, 8 << 10
)

// addTied returns the action that adds a patch's values to the facts that they
// tie with. It is not conditional on the version, so the events of a burst do not
// make each other start again. It returns false if the patch does anything else.
func (db *DB) addTied(t *target, patch, next billing.Record) (types.TransactWriteItem, bool) {
	if t.item == nil || next.Owner() != t.stored.Owner() || next.BearsOnAccess() != t.stored.BearsOnAccess() {
		return types.TransactWriteItem{}, false
	}
	e := newExpression()
	for slot, fact := range patch.Facts {
		stored, held := t.stored.Facts[slot]
		if held && stored.Equal(next.Facts[slot]) {
			continue
		}
		small := len(fact.Values) == 1 && len(fact.Values[0]) <= maxAddedValueBytes
		if !held || stored.Rank != fact.Rank || !billing.Pools(slot) || !small || namesOthers(slot, stored, patch) {
			return types.TransactWriteItem{}, false
		}
		item, _ := t.item[factPrefix+slot].(*types.AttributeValueMemberM)
		folded, _ := item.Value["values"].(*types.AttributeValueMemberSS)
		value, name := fact.Values[0], e.name(factPrefix+slot)
		room := maxAddedBytes/len(value) + len(encodeFact(fact).Value)
		if len(item.Value) >= room {
			return types.TransactWriteItem{}, false
		}
		added := name + "." + e.name(tiedPrefix+store.Digest(value))
		e.set("%s = %s", added, e.value(str(value)))
		// While the same set stands, so does the rank: both are replaced together.
		e.require("%[1]s.tier = %[2]s AND %[1]s.updated_at = %[3]s AND %[1]s.%[4]s = %[5]s",
			name, e.value(num(fact.Tier)), e.value(num(int64(fact.At))), e.name("values"), e.value(folded))
		e.require("attribute_not_exists(%s) AND size(%s) < %s", added, name, e.value(num(int64(room))))
	}
	return e.update(&db.Tables.State, patch), true
}

// namesOthers reports whether a stored fact names another user than the patch
// does. Values added side by side could then change the record's owner.
func namesOthers(slot string, stored billing.Fact, patch billing.Record) bool {
	return slot == string(billing.SlotUser) && slices.ContainsFunc(stored.Values, func(value string) bool {
		alone := billing.Record{Facts: billing.Facts{slot: {Values: []string{value}}}}
		return billing.SlotUser.In(alone).Value.User != billing.SlotUser.In(patch).Value.User
	})
}
