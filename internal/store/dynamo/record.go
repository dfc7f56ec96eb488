package dynamo

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

const (
	ownerIndex = "by_owner"
	// The owner index's sort key, which lets a user's read skip the history.
	scopeAttribute = "shelf"
	scopeAccess    = "access"
	scopeHistory   = "history"

	factPrefix = "fact:"
)

func recordKey(key billing.Key) Item { return Item{"pk": str(key.String())} }

func encodeRecord(r billing.Record) Item {
	item := recordKey(r.Key)
	item["format"], item["version"], item["written_at"] = num(store.Format), num(r.Version), num(int64(r.WrittenAt))
	item[scopeAttribute] = str(scopeHistory)
	if r.BearsOnAccess() {
		item[scopeAttribute] = str(scopeAccess)
	}
	if r.EventID != "" {
		item["event_id"] = str(r.EventID)
	}
	if r.Quiet {
		item["quiet"] = yes
	}
	if owner := r.Owner(); owner != "" {
		item["owner"] = str(owner)
	}
	for slot, fact := range r.Facts {
		item[factPrefix+slot] = encodeFact(fact)
	}
	return item
}

func encodeFact(fact billing.Fact) *types.AttributeValueMemberM {
	fields := Item{
		"tier": num(fact.Tier), "updated_at": num(int64(fact.At)),
		"values": &types.AttributeValueMemberSS{Value: fact.Values},
	}
	if fact.Tie != 0 {
		fields["tie"] = num(fact.Tie)
	}
	return &types.AttributeValueMemberM{Value: fields}
}

// decodeRecord returns the zero Record for no item.
func decodeRecord(item Item) (billing.Record, error) {
	if len(item) == 0 {
		return billing.Record{}, nil
	}
	key, err := billing.ParseKey(strOf(item["pk"]))
	if err = errors.Join(err, store.CheckFormat(numOf(item["format"]))); err != nil {
		return billing.Record{}, fmt.Errorf("item %q: %w", strOf(item["pk"]), err)
	}
	r := billing.NewPatch(key)
	r.Version, r.EventID = numOf(item["version"]), strOf(item["event_id"])
	r.WrittenAt, r.Quiet = billing.Time(numOf(item["written_at"])), item["quiet"] != nil
	added := billing.Facts{}
	for name, attribute := range item {
		if slot, isFact := strings.CutPrefix(name, factPrefix); isFact {
			var tied billing.Fact
			if r.Facts[slot], tied = decodeFact(attribute); len(tied.Values) > 0 {
				added[slot] = tied
			}
		}
	}
	r.Facts = billing.Merge(r.Facts, added)
	return store.Upgrade(r)
}

// decodeFact returns a fact, and the values that [DB.addTied] has put beside it.
func decodeFact(attribute types.AttributeValue) (fact, tied billing.Fact) {
	m, ok := attribute.(*types.AttributeValueMemberM)
	if !ok {
		return fact, tied
	}
	fact.Tier, fact.Tie = numOf(m.Value["tier"]), numOf(m.Value["tie"])
	fact.At = billing.Time(numOf(m.Value["updated_at"]))
	if values, ok := m.Value["values"].(*types.AttributeValueMemberSS); ok {
		fact.Values = slices.Sorted(slices.Values(values.Value))
	}
	tied.Rank = fact.Rank
	for key, value := range m.Value {
		if strings.HasPrefix(key, tiedPrefix) {
			tied.Values = append(tied.Values, strOf(value))
		}
	}
	return fact, tied
}

// DecodeChange reads the images of a stream record from the state, events or
// access table. It returns false for one that there is nothing to say about.
func DecodeChange(before, after Item) (change store.Change, relevant bool, err error) {
	switch {
	case len(after) == 0 || isClaim(after):
		return change, false, nil
	case after[accessKey] != nil:
		was, wasErr := decodeAccess(before)
		now, err := decodeAccess(after)
		change, relevant = now.ChangeFrom(was)
		err = errors.Join(wasErr, err)
		return change, relevant || err != nil, err
	case after["pk"] == nil:
		entry := store.Entry{ID: strOf(after["event_id"]), Forward: after["forward"] != nil, Idle: after["idle"] != nil}
		change, relevant = entry.Change()
		return change, relevant && len(before) == 0, nil
	}
	if change.Before, err = decodeRecord(before); err == nil {
		change.After, err = decodeRecord(after)
	}
	return change, true, err
}
