//go:build linux

package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"maps"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/operator/local"
	"github.com/payhook-dev/payhook/internal/store/dynamo"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/emulator"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

// callLatency is what any call to AWS is assumed to take, but for a transaction.
const callLatency = 5 * time.Millisecond

// stack is new tables on DynamoDB Local, and stand-ins for the other services,
// behind TLS. Functions run against it under the emulator.
type stack struct {
	*fakeaws.AWS
	conn   *awsconn.Conn
	db     *dynamo.DB
	tables []*dynamodb.CreateTableInput
	env    map[string]string
	log    *os.File
	stops  []func()
}

func newStack(ctx context.Context, scratch string) *stack {
	name, endpoint := "bench-"+rand.Text()[:8], service(testkit.DynamoDBVariable)
	s := &stack{AWS: &fakeaws.AWS{DynamoDB: endpoint}, log: testkit.Must(os.Create(filepath.Join(scratch, name)))}
	var err error
	s.conn, s.db, err = local.Config{DynamoDB: endpoint, Tables: name}.Dynamo(ctx)
	check(err)
	s.tables = s.db.Tables.Definitions()
	for _, table := range []string{name + "-usual-events", name + "-usual-records"} {
		s.tables = append(s.tables, &dynamodb.CreateTableInput{
			TableName: &table, BillingMode: types.BillingModePayPerRequest,
			KeySchema:            []types.KeySchemaElement{{AttributeName: new("id"), KeyType: types.KeyTypeHash}},
			AttributeDefinitions: []types.AttributeDefinition{{AttributeName: new("id"), AttributeType: "S"}},
		})
		testkit.Must(s.db.Client.CreateTable(ctx, s.tables[len(s.tables)-1]))
	}
	s.SetSecret("stripe", secret)
	s.SetSecret("generated", generated)

	root, certificate := testkit.NewAuthority(func(*x509.Certificate) {})
	listen := func() string {
		server := httptest.NewUnstartedServer(s.AWS)
		server.TLS = &tls.Config{Certificates: []tls.Certificate{certificate}}
		server.StartTLS()
		s.stops = append(s.stops, server.Close)
		return server.URL
	}
	// The system's roots and ours, once: with the certificate folder left in, the
	// usual handler would parse each root three times on Debian.
	bundle, system := filepath.Join(scratch, name+".pem"), "/etc/ssl/certs/ca-certificates.crt"
	check(os.WriteFile(bundle, append(testkit.Must(os.ReadFile(system)), root...), 0o600))
	s.env = fakeaws.Env(listen())
	maps.Copy(s.env, map[string]string{
		"AWS_ENDPOINT_URL_SECRETS_MANAGER": listen(), "SSL_CERT_FILE": bundle, "SSL_CERT_DIR": bundle + ".none",
		// The template sets this, so every contender gets it.
		"GOMAXPROCS": "1",

		"EVENTS": name + "-usual-events", "RECORDS": name + "-usual-records",

		"PAYHOOK_STACK": "payhook-prod", "PAYHOOK_PLANS": price + "=pro", "PAYHOOK_STRIPE_SECRET_ID": "stripe",
		"PAYHOOK_APPSTORE_APPS": "com.example=1234567890", "PAYHOOK_GOOGLEPLAY_APPS": "com.example",
		"PAYHOOK_GOOGLEPLAY_SENDER":   "push@example.iam.gserviceaccount.com",
		"PAYHOOK_API_TOKEN_SECRET_ID": "generated", "PAYHOOK_NOTIFY_SECRET_ID": "generated",
		"PAYHOOK_BUS": "bus", "PAYHOOK_QUEUE_URL": "queue", "PAYHOOK_FAILURE_BUCKET": "bucket",
		"PAYHOOK_STATE_TABLE": s.db.Tables.State, "PAYHOOK_EVENTS_TABLE": s.db.Tables.Events,
		"PAYHOOK_DELIVERIES_TABLE": s.db.Tables.Deliveries, "PAYHOOK_ACCESS_TABLE": s.db.Tables.Access,
		"PAYHOOK_LOOKUP_TABLE": s.db.Tables.Lookup,
	})
	return s
}

// generated is a secret such as the template makes.
const generated = "aZ09aZ09aZ09aZ09aZ09aZ09aZ09aZ09aZ09aZ09aZ09aZ09"

func (s *stack) close(ctx context.Context) {
	for _, stop := range slices.Backward(s.stops) {
		stop()
	}
	for _, table := range s.tables {
		testkit.Must(s.db.Client.DeleteTable(ctx, &dynamodb.DeleteTableInput{TableName: table.TableName}))
	}
	check(s.log.Close())
}

// setStreams stops or restarts the tables' streams. DynamoDB Local writes faster without:
// on each write, it scans the stream records of all tables up to this table's first.
func (s *stack) setStreams(ctx context.Context, on bool) {
	for _, table := range s.tables {
		if spec := table.StreamSpecification; spec != nil {
			if !on {
				spec = &types.StreamSpecification{StreamEnabled: new(false)}
			}
			testkit.Must(s.db.Client.UpdateTable(ctx, &dynamodb.UpdateTableInput{
				TableName: table.TableName, StreamSpecification: spec,
			}))
		}
	}
}

// latency holds each answer until its call has taken callLatency, or a
// transaction that times cost. DynamoDB Local's own time counts towards it.
func latency(cost int) fakeaws.Interceptor {
	return func(call fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
		due := time.Now().Add(callLatency)
		if call.Action == "TransactWriteItems" {
			due = due.Add(callLatency * time.Duration(cost-1))
		}
		defer func() { time.Sleep(time.Until(due)) }()
		return next()
	}
}

// launch starts an emulator, which starts its function at the first invocation.
func (s *stack) launch(ctx context.Context, bootstrap string) *emulator.Function {
	return testkit.Must(emulator.Start(ctx, service(testkit.EmulatorVariable), bootstrap, s.env, s.log))
}

// run launches a function for as long as the stack lasts.
func (s *stack) run(ctx context.Context, bootstrap string) *emulator.Function {
	f := s.launch(ctx, bootstrap)
	s.stops = append(s.stops, f.Stop)
	return f
}

// function builds one of a checkout's functions as SAM does.
func function(ctx context.Context, scratch, checkout, name string) string {
	return testkit.Must(emulator.Build(ctx, checkout, name+"Function", testkit.Must(os.MkdirTemp(scratch, name))))
}

// peer builds one of this module's functions, with the same flags.
func peer(ctx context.Context, scratch, name string) string {
	path := filepath.Join(scratch, name)
	command := exec.CommandContext(ctx,
		"go", "build", "-trimpath", "-tags", "lambda.norpc", "-ldflags", "-s -w", "-o", path, "./"+name)
	command.Env, command.Stderr = append(os.Environ(), "CGO_ENABLED=0"), os.Stderr
	check(command.Run())
	return path
}

var fixture = testkit.Must(emulator.LoadFixture(testkit.Root("events", "stripe.json")))

// signed returns API Gateway's event for a body that Stripe signs now.
func signed(text []byte) []byte {
	fixture.Body = text
	return fixture.Event(testkit.Sign("stripe", text, secret, time.Now()))
}

// invoke calls a function, whose answer must have want in it.
func invoke(ctx context.Context, f *emulator.Function, event any, want string) {
	text, isText := event.([]byte)
	if !isText {
		text = testkit.Must(json.Marshal(event))
	}
	answer := testkit.Must(f.Invoke(ctx, text))
	if !bytes.Contains(answer, []byte(want)) || bytes.Contains(answer, []byte(`\"failed\"`)) {
		panic(string(answer))
	}
}

const answered200, noFailures = `"statusCode":200`, `"batchItemFailures":[]`
