package dynamo

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
)

// Definitions returns the tables. A test holds template.yaml to the same.
func (t Tables) Definitions() []*dynamodb.CreateTableInput {
	return []*dynamodb.CreateTableInput{
		streamed(table(t.State, keys("pk"), index(ownerIndex, keys("owner", scopeAttribute)))),
		streamed(table(t.Events, keys("event_id"),
			index(timeIndex, keys(shardAttribute, "position"), "format", "info", "subject"),
			index(subjectIndex, keys("subject", "position"), "format", "info", shardAttribute))),
		table(t.Deliveries, keys("event_id"),
			index(timeIndex, keys(shardAttribute, "position"), "format", "info"),
			index(subjectIndex, keys("subject", "position"), "format", "info", shardAttribute)),
		streamed(table(t.Access, keys(accessKey), index(dueIndex, keys("due_shard", "due_at"), "user_id"))),
		table(t.Lookup, keys("list_id", "entry")),
	}
}

// Expires reports whether a table's items go at their expires_at.
func (t Tables) Expires(table string) bool { return table != t.State && table != t.Access }

func keys(partition string, sort ...string) []types.KeySchemaElement {
	schema := []types.KeySchemaElement{{AttributeName: &partition, KeyType: types.KeyTypeHash}}
	for _, name := range sort {
		schema = append(schema, types.KeySchemaElement{AttributeName: &name, KeyType: types.KeyTypeRange})
	}
	return schema
}

func index(name string, schema []types.KeySchemaElement, projected ...string) types.GlobalSecondaryIndex {
	projection := &types.Projection{ProjectionType: types.ProjectionTypeKeysOnly}
	if len(projected) > 0 {
		projection = &types.Projection{ProjectionType: types.ProjectionTypeInclude, NonKeyAttributes: projected}
	}
	return types.GlobalSecondaryIndex{IndexName: &name, KeySchema: schema, Projection: projection}
}

func table(
	name string, schema []types.KeySchemaElement, indexes ...types.GlobalSecondaryIndex,
) *dynamodb.CreateTableInput {
	input := &dynamodb.CreateTableInput{
		TableName: &name, BillingMode: types.BillingModePayPerRequest,
		KeySchema: schema, GlobalSecondaryIndexes: indexes,
	}
	for _, index := range indexes {
		schema = slices.Concat(schema, index.KeySchema)
	}
	var names []string
	for _, key := range schema {
		names = append(names, *key.AttributeName)
	}
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		definition := types.AttributeDefinition{AttributeName: &name, AttributeType: types.ScalarAttributeTypeS}
		input.AttributeDefinitions = append(input.AttributeDefinitions, definition)
	}
	return input
}

func streamed(table *dynamodb.CreateTableInput) *dynamodb.CreateTableInput {
	table.StreamSpecification = &types.StreamSpecification{
		StreamEnabled: new(true), StreamViewType: types.StreamViewTypeNewAndOldImages,
	}
	return table
}

// CreateTables creates the tables and indexes that a local endpoint lacks.
func (db *DB) CreateTables(ctx context.Context) error {
	for _, input := range db.Tables.Definitions() {
		_, err := db.Client.CreateTable(ctx, input)
		if _, exists := errors.AsType[*types.ResourceInUseException](err); exists {
			err = db.addIndexes(ctx, input)
		} else if err == nil && db.Tables.Expires(*input.TableName) {
			expiry := &types.TimeToLiveSpecification{AttributeName: new("expires_at"), Enabled: new(true)}
			_, err = db.Client.UpdateTimeToLive(ctx, &dynamodb.UpdateTimeToLiveInput{
				TableName: input.TableName, TimeToLiveSpecification: expiry,
			})
		}
		if err != nil {
			return fmt.Errorf("create table %s: %w", *input.TableName, err)
		}
	}
	return nil
}

func (db *DB) addIndexes(ctx context.Context, want *dynamodb.CreateTableInput) error {
	out, err := db.Client.DescribeTable(ctx, &dynamodb.DescribeTableInput{TableName: want.TableName})
	for _, index := range want.GlobalSecondaryIndexes {
		same := func(has types.GlobalSecondaryIndexDescription) bool { return *has.IndexName == *index.IndexName }
		if err != nil || slices.ContainsFunc(out.Table.GlobalSecondaryIndexes, same) {
			continue
		}
		create := &types.CreateGlobalSecondaryIndexAction{
			IndexName: index.IndexName, KeySchema: index.KeySchema, Projection: index.Projection,
		}
		_, err = db.Client.UpdateTable(ctx, &dynamodb.UpdateTableInput{
			TableName: want.TableName, AttributeDefinitions: want.AttributeDefinitions,
			GlobalSecondaryIndexUpdates: []types.GlobalSecondaryIndexUpdate{{Create: create}},
		})
	}
	return err
}
