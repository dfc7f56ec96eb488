// Package dynamo stores payhook's data in DynamoDB tables.
package dynamo

import (
	"context"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/payhook-dev/payhook/internal/store"
)

// Tables names the tables.
type Tables struct {
	State, Events, Deliveries, Access, Lookup string
}

// TablesBy names each table by a function of its short name, such as "State".
func TablesBy(name func(table string) string) Tables {
	return Tables{name("State"), name("Events"), name("Deliveries"), name("Access"), name("Lookup")}
}

// TablesFrom reads the names that the template gives a function.
func TablesFrom(getenv func(string) string) Tables {
	return TablesBy(func(table string) string { return getenv("PAYHOOK_" + strings.ToUpper(table) + "_TABLE") })
}

// TablesWithPrefix returns the names of local tables.
func TablesWithPrefix(prefix string) Tables {
	return TablesBy(func(table string) string { return prefix + "-" + strings.ToLower(table) })
}

// DB is a [store.Backend].
type DB struct {
	Client *dynamodb.Client
	Tables Tables
}

// New returns the tables as config reaches them.
func New(config aws.Config, tables Tables) *DB {
	return &DB{Client: dynamodb.NewFromConfig(config), Tables: tables}
}

func (db *DB) table(log store.Log) *string {
	if log == store.Events {
		return &db.Tables.Events
	}
	return &db.Tables.Deliveries
}

// Item is a DynamoDB item.
type Item = map[string]types.AttributeValue

func str(s string) types.AttributeValue { return &types.AttributeValueMemberS{Value: s} }

// yes is the value of an attribute that says all by being there.
var yes = str("yes")

func num(n int64) types.AttributeValue {
	return &types.AttributeValueMemberN{Value: strconv.FormatInt(n, 10)}
}

// The readers return the zero value for an attribute that is absent or of
// another type.

func strOf(v types.AttributeValue) string {
	if s, ok := v.(*types.AttributeValueMemberS); ok {
		return s.Value
	}
	return ""
}

func numOf(v types.AttributeValue) (value int64) {
	if n, ok := v.(*types.AttributeValueMemberN); ok {
		value, _ = strconv.ParseInt(n.Value, 10, 64)
	}
	return value
}

func bytesOf(v types.AttributeValue) []byte {
	if b, ok := v.(*types.AttributeValueMemberB); ok {
		return b.Value
	}
	return nil
}

// maxRetries ends the loops of callers that have no deadline.
const maxRetries = 40

// Backoff returns a random wait before a retry: up to 10 ms before the first,
// doubling to at most 320 ms.
func Backoff(retry int) time.Duration {
	return rand.N(10 * time.Millisecond << min(max(retry-1, 0), 5))
}

func pause(ctx context.Context, retry int) error {
	select {
	case <-time.After(Backoff(retry)):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
