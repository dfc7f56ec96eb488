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
	scopeAccess  = "access"
	scopeHistory = "history"

	factPrefix = "fact:"
)

func recordKey(key billing.Key) Item { return Item{"pk": str(key.String())} }

func encodeRecord(r billing.Record) Item {
	item := recordKey(r.Key)
	item["format"], item["version"], item["written_at"] = num(store.Format), num(r.Version), num(int64(r.WrittenAt))
	item["shelf"] = str(scopeHistory)
	if r.BearsOnAccess() {
		item["shelf"] = str(scopeAccess)
	}
	if r.EventID != "" {
		item["event_id"] = str(r.EventID)
	}
	if owner := r.Owner(); owner != "" {
		item["owner"] = str(owner)
	}
	for slot, fact := range r.Facts {
		item[factPrefix+string(slot)] = encodeFact(fact)
	}
	return item
}

func encodeFact(fact billing.Fact) types.AttributeValue {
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
	r.Version, r.EventID, r.WrittenAt = numOf(item["version"]), strOf(item["event_id"]), billing.Time(numOf(item["written_at"]))
	for name, attribute := range item {
		slot, isFact := strings.CutPrefix(name, factPrefix)
		if !isFact {
			continue
		}
		var fact billing.Fact
		if m, ok := attribute.(*types.AttributeValueMemberM); ok {
			fact.Rank = billing.Rank{Tier: numOf(m.Value["tier"]), At: billing.Time(numOf(m.Value["updated_at"])), Tie: numOf(m.Value["tie"])}
			if values, ok := m.Value["values"].(*types.AttributeValueMemberSS); ok {
				fact.Values = slices.Sorted(slices.Values(values.Value))
			}
		}
		r.Facts[billing.Slot(slot)] = fact
	}
	return r, r.Check()
}

// DecodeChange reads the images of a stream record from the state table or the
// events table. It returns false for one that there is nothing to say about.
func DecodeChange(before, after Item) (change store.Change, relevant bool, err error) {
	switch {
	case len(after) == 0 || isClaim(after):
		return change, false, nil
	case after["pk"] == nil:
		change.Forward = strOf(after["event_id"])
		return change, len(before) == 0 && after["forward"] != nil, nil
	}
	if change.Before, err = decodeRecord(before); err == nil {
		change.After, err = decodeRecord(after)
	}
	return change, true, err
}
