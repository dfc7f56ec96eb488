package dynamo_test

import (
	"math/rand/v2"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"

	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func TestRecordsAndUsersNeverExpire(t *testing.T) {
	db, expires := testkit.NewDynamo(t), m{}
	testkit.OK(t, db.CreateTables(t.Context())) // as at a second start
	for _, table := range db.Tables.Definitions() {
		input := &dynamodb.DescribeTimeToLiveInput{TableName: table.TableName}
		described := testkit.Must(db.Client.DescribeTimeToLive(t.Context(), input)).TimeToLiveDescription
		expires[*table.TableName] = described.AttributeName
	}
	testkit.Has(t, expires, m{db.Tables.State: nil, db.Tables.Access: nil, db.Tables.Events: "expires_at"})
}

func TestErasingALargeBodyDeletesItsParts(t *testing.T) {
	db, noise := testkit.NewDynamo(t), make([]byte, web.MaxBodyBytes)
	testkit.Must(rand.NewChaCha8([32]byte{}).Read(noise))
	w := testkit.Write(body.Event{Provider: "stripe", Raw: noise}, testkit.Settings(), new(testkit.Clock))
	itemsAfterCommit := func() int32 {
		testkit.Must(db.Commit(t.Context(), w))
		count := &dynamodb.ScanInput{TableName: &db.Tables.Events, Select: "COUNT"}
		return testkit.Must(db.Client.Scan(t.Context(), count)).Count
	}
	testkit.Has(t, itemsAfterCommit(), 3)
	w.Event.Body, w.Event.Erased, w.Replace = nil, true, true
	testkit.Has(t, itemsAfterCommit(), 1)
}
