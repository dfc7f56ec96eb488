// Package meter works out what DynamoDB would bill for the calls that pass it, by
// AWS's published rules.
package meter

import (
	"context"
	"encoding/json"
	"sync"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"

	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

// Usage is what some calls cost.
type Usage struct {
	Calls int
	// Writes and Reads are units, by table. A table's include its indexes'.
	Writes, Reads map[string]float64
}

// Sum adds up the units of all tables.
func Sum(units map[string]float64) (total float64) {
	for _, n := range units {
		total += n
	}
	return total
}

// Meter reads each item before and after a write, so it lets one call pass at a time.
type Meter struct {
	endpoint string
	tables   map[string]*dynamodb.CreateTableInput

	mu    sync.Mutex
	usage Usage
}

// New returns a meter for tables that exist at a local endpoint.
func New(endpoint string, tables ...*dynamodb.CreateTableInput) *Meter {
	m := &Meter{endpoint: endpoint, tables: map[string]*dynamodb.CreateTableInput{}}
	for _, table := range tables {
		m.tables[*table.TableName] = table
	}
	m.Take()
	return m
}

// Take returns the usage since it was last called.
func (m *Meter) Take() (taken Usage) {
	m.mu.Lock()
	defer m.mu.Unlock()
	taken, m.usage = m.usage, Usage{Writes: map[string]float64{}, Reads: map[string]float64{}}
	return taken
}

// action is a call on one item, or one part of a transaction.
type action struct {
	TableName string
	Item, Key item
}

// Intercept is a [fakeaws.Interceptor].
func (m *Meter) Intercept(call fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
	if call.Service != "dynamodb" {
		return next()
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.usage.Calls++
	var in struct {
		action
		TransactItems []map[string]action
		RequestItems  map[string]struct{ Keys []item }
	}
	testkit.Must(0, json.Unmarshal(call.Body, &in))
	switch call.Action {
	case "PutItem", "UpdateItem", "DeleteItem":
		return m.write([]action{in.action}, 1, next)
	case "TransactWriteItems":
		var actions []action
		for _, part := range in.TransactItems {
			for _, a := range part {
				actions = append(actions, a)
			}
		}
		return m.write(actions, 2, next)
	case "GetItem":
		m.usage.Reads[in.TableName] += units(m.get(in.action).size(), readUnitBytes)
	case "BatchGetItem":
		for table, request := range in.RequestItems {
			for _, key := range request.Keys {
				m.usage.Reads[table] += units(m.get(action{TableName: table, Key: key}).size(), readUnitBytes)
			}
		}
	case "Query": // a short list, from an index, which is never read consistently
		m.usage.Reads[in.TableName] += 0.5
	default:
		panic("no price is known for " + call.Action)
	}
	return next()
}

// write bills every action, whether or not a condition fails.
func (m *Meter) write(actions []action, factor float64, next func() fakeaws.Reply) fakeaws.Reply {
	before := make([]item, len(actions))
	for i, a := range actions {
		before[i] = m.get(a)
	}
	reply := next()
	for i, a := range actions {
		after := m.get(a)
		largest := max(before[i].size(), a.Item.size(), after.size())
		m.usage.Writes[a.TableName] += factor*units(largest, writeUnitBytes) +
			indexUnits(m.tables[a.TableName], before[i], after)
	}
	return reply
}

func (m *Meter) get(a action) item {
	if a.Key == nil {
		a.Key = a.Item.pick(keyNames(m.tables[a.TableName].KeySchema))
	}
	var out struct{ Item item }
	m.call("GetItem", map[string]any{"TableName": a.TableName, "Key": a.Key}, &out)
	return out.Item
}

// Stored returns the bytes that a table is billed for, and those of its indexes.
func (m *Meter) Stored(table string) (own, indexes int) {
	for in := (map[string]any{"TableName": table}); ; {
		var out struct {
			Items            []item
			LastEvaluatedKey item
		}
		m.call("Scan", in, &out)
		for _, it := range out.Items {
			own += it.size() + overheadBytes
			for _, index := range m.tables[table].GlobalSecondaryIndexes {
				if entry := it.entry(m.tables[table], index); entry != nil {
					indexes += entry.size() + overheadBytes
				}
			}
		}
		if in["ExclusiveStartKey"] = out.LastEvaluatedKey; out.LastEvaluatedKey == nil {
			return own, indexes
		}
	}
}

func (m *Meter) call(action string, in map[string]any, out any) {
	testkit.Must(0, json.Unmarshal(testkit.Raw(context.Background(), m.endpoint, action, in), out))
}
