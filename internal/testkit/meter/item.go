package meter

import (
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
)

const (
	writeUnitBytes, readUnitBytes = 1 << 10, 4 << 10
	// overheadBytes is billed for each item and index entry that is stored.
	overheadBytes = 100
)

// item is an item as DynamoDB's JSON has it.
type item map[string]value

type value struct {
	S  *string  `json:",omitempty"`
	N  string   `json:",omitempty"`
	B  []byte   `json:",omitempty"`
	SS []string `json:",omitempty"`
	M  item     `json:",omitempty"`
}

func units(bytes, each int) float64 { return max(1, math.Ceil(float64(bytes)/float64(each))) }

func (it item) size() (bytes int) {
	for name, v := range it {
		bytes += len(name) + len(v.B)
		switch {
		case v.S != nil:
			bytes += len(*v.S)
		case v.N != "":
			bytes += 2 + len(v.N)/2
		case v.SS != nil:
			bytes += 4 + len(strings.Join(v.SS, " "))
		case v.M != nil:
			bytes += 3 + len(v.M) + v.M.size()
		}
	}
	return bytes
}

func (it item) pick(names []string) item {
	picked := item{}
	for _, name := range names {
		if v, held := it[name]; held {
			picked[name] = v
		}
	}
	return picked
}

func keyNames(schema []types.KeySchemaElement) (names []string) {
	for _, key := range schema {
		names = append(names, *key.AttributeName)
	}
	return names
}

// entry returns what an index holds of an item, or nil.
func (it item) entry(table *dynamodb.CreateTableInput, index types.GlobalSecondaryIndex) item {
	keys := keyNames(index.KeySchema)
	if len(it.pick(keys)) < len(keys) {
		return nil
	}
	return it.pick(slices.Concat(keys, keyNames(table.KeySchema), index.Projection.NonKeyAttributes))
}

// indexUnits bills each entry that is written. One whose key changes is deleted and put.
func indexUnits(table *dynamodb.CreateTableInput, before, after item) (total float64) {
	for _, index := range table.GlobalSecondaryIndexes {
		was, is, keys := before.entry(table, index), after.entry(table, index), keyNames(index.KeySchema)
		if is != nil && !reflect.DeepEqual(was, is) {
			total += units(is.size(), writeUnitBytes)
		}
		if was != nil && !reflect.DeepEqual(was.pick(keys), is.pick(keys)) {
			total += units(was.size(), writeUnitBytes)
		}
	}
	return total
}
