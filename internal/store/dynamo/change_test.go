package dynamo_test

import (
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/payhook-dev/payhook/internal/store/dynamo"
)

func itemOf(pairs ...string) dynamo.Item {
	item := dynamo.Item{"format": &types.AttributeValueMemberN{Value: "1"}}
	for i := 0; i < len(pairs); i += 2 {
		item[pairs[i]] = &types.AttributeValueMemberS{Value: pairs[i+1]}
	}
	return item
}

func TestWhichStreamRecordsAreNews(t *testing.T) {
	access := func(info string) dynamo.Item { return itemOf("user_key", "k", "info", info) }
	first, forwarded := access(`{"version":1}`), itemOf("event_id", "stripe/evt_1", "forward", "yes")
	for name, c := range map[string]struct {
		before, after  dynamo.Item
		relevant, fail bool
	}{
		"a record":                     {after: itemOf("pk", sub1.String()), relevant: true},
		"a claim":                      {after: itemOf("pk", "once/started/"+sub1.String())},
		"an expiry":                    {before: forwarded},
		"an announcement":              {before: first, after: access(`{"version":2}`), relevant: true},
		"a user's item, written again": {before: first, after: first},
		"a user's item, damaged":       {before: first, after: access("{"), relevant: true, fail: true},
		"an event to forward":          {after: forwarded, relevant: true},
		"its replay":                   {before: forwarded, after: forwarded},
		"another event":                {after: itemOf("event_id", "stripe/evt_2")},
	} {
		_, relevant, err := dynamo.DecodeChange(c.before, c.after)
		if relevant != c.relevant || (err != nil) != c.fail {
			t.Errorf("%s: relevant is %t, with error %v", name, relevant, err)
		}
	}
}
