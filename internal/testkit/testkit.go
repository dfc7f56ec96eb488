// Package testkit is what payhook's tests share. `make test` supplies the real
// parts that it hands out.
package testkit

import (
	"bytes"
	"context"
	"crypto/rand"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/dynamo"
	"github.com/payhook-dev/payhook/internal/store/embedded"
)

// The variables that scripts/with-services sets.
const (
	DynamoDBVariable = "PAYHOOK_TEST_DYNAMODB"
	EmulatorVariable = "PAYHOOK_TEST_EMULATOR"
)

// Need returns a variable's value. Without one it skips the test, or fails it
// under CI=true.
func Need(t testing.TB, variable string) string {
	t.Helper()
	value := os.Getenv(variable)
	if value == "" && os.Getenv("CI") == "true" {
		t.Fatalf("%s is not set, and CI must not skip: run make test", variable)
	} else if value == "" {
		t.Skipf("%s is not set: run make test", variable)
	}
	return value
}

// OK fails the test on an error.
func OK(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Must returns a value whose making is not under test.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Root returns a path inside the checkout.
func Root(path ...string) string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(append([]string{filepath.Dir(file), "..", ".."}, path...)...)
}

// Dynamo is a test's own tables on DynamoDB Local.
type Dynamo struct {
	*dynamo.DB
	Conn             *awsconn.Conn
	Endpoint, Prefix string
}

// NewDynamo creates tables, and deletes them after the test.
func NewDynamo(t testing.TB) Dynamo {
	t.Helper()
	d := Dynamo{Endpoint: Need(t, DynamoDBVariable), Prefix: "test-" + rand.Text()[:12]}
	d.Conn = awsconn.Local(d.Endpoint)
	d.DB = dynamo.New(d.Conn.Config(awsconn.DynamoDB), dynamo.TablesWithPrefix(d.Prefix))
	OK(t, d.CreateTables(t.Context()))
	t.Cleanup(func() {
		for _, table := range d.Tables.Definitions() {
			_, err := d.Client.DeleteTable(context.Background(), &dynamodb.DeleteTableInput{TableName: table.TableName})
			OK(t, err)
		}
	})
	return d
}

// NewEmbedded returns an empty embedded store.
func NewEmbedded(t testing.TB) *embedded.DB {
	t.Helper()
	db, err := embedded.Open(t.Context(), t.TempDir())
	OK(t, err)
	return db
}

// OnBothStores runs a test on each store.
func OnBothStores(t *testing.T, test func(t *testing.T, s store.Store)) {
	t.Run("embedded", func(t *testing.T) { test(t, store.Store{Backend: NewEmbedded(t)}) })
	t.Run("dynamodb", func(t *testing.T) { test(t, store.Store{Backend: NewDynamo(t).DB}) })
}

// Epoch is where every test's clock starts.
var Epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// Clock moves only when told to. Its zero value reads [Epoch].
type Clock struct {
	mu      sync.Mutex
	elapsed time.Duration
}

// Now returns the time.
func (c *Clock) Now() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return Epoch.Add(c.elapsed)
}

// Advance moves the time on.
func (c *Clock) Advance(d time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.elapsed += d
}

// Buffer is a buffer that goroutines can share.
type Buffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *Buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// Eventually waits for something that another goroutine or process will do. The
// limit is there to end a hang, not to measure speed.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for limit := time.Now().Add(2 * time.Minute); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
