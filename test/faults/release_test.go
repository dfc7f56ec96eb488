//go:build unix

package faults

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"flag"
	"iter"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/provider/appstore"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/model"
)

// The second file is the first, after b33f434 has been upgraded onto it and has worked on.
const firstReleaseFile, releaseFile = "testdata/first-release.json.gz", "testdata/b33f434.json.gz"

var releaseBinary = flag.String("release", "", "write "+releaseFile+" anew, with that release's binary at this path")

// release is a store that the releases wrote, in the middle of some users'
// histories. It holds their events too, as the model's may change.
type release struct {
	// Items holds each table's items in DynamoDB's JSON.
	Items map[string][]json.RawMessage
	// Sent is what the releases acknowledged, and Rest what is still to come.
	Sent, Rest []body.Event
	// Announced is [app.ids] as the releases left it.
	Announced map[string][]string
	// Granted is a user with a grant.
	Granted string
	// Leaver is a user who is yet to be erased, with events of their own.
	Leaver struct {
		User       string
		Sent, Rest []body.Event
	}
}

// stories returns what is still to happen to the release's users.
func (r release) stories() []story {
	return []story{
		{user: r.Granted, granted: true, deliveries: r.Rest},
		{user: r.Leaver.User, erased: true, calls: erase, deliveries: r.Leaver.Rest},
	}
}

// restoreRelease fills the tables as b33f434 left them.
func restoreRelease(t *testing.T, db testkit.Dynamo) release {
	if *releaseBinary != "" {
		t.Run("release", writeRelease)
	}
	return restore(t, db, releaseFile)
}

func restore(t *testing.T, db testkit.Dynamo, file string) (r release) {
	for _, table := range db.Tables.Definitions() {
		// DynamoDB Local would scan the whole table again and again, and one day expire the release's items.
		if db.Tables.Expires(*table.TableName) {
			testkit.Raw(t.Context(), db.Endpoint, "UpdateTimeToLive", body.M{
				"TableName":               table.TableName,
				"TimeToLiveSpecification": body.M{"AttributeName": "expires_at", "Enabled": false},
			})
		}
	}
	packed := bytes.NewReader(testkit.Must(os.ReadFile(file)))
	testkit.OK(t, json.NewDecoder(testkit.Must(gzip.NewReader(packed))).Decode(&r))
	for table, items := range r.Items {
		for batch := range slices.Chunk(items, 25) {
			var puts []body.M
			for _, item := range batch {
				puts = append(puts, body.M{"PutRequest": body.M{"Item": item}})
			}
			input := body.M{"RequestItems": body.M{db.Prefix + "-" + table: puts}}
			testkit.Raw(t.Context(), db.Endpoint, "BatchWriteItem", input)
		}
	}
	db.Stream(t)() // the release's notifier had seen these changes
	return r
}

func writeRelease(t *testing.T) {
	aws, rng := testkit.NewAWS(t), rand.New(rand.NewPCG(0, 0))
	r := restore(t, aws.Direct, firstReleaseFile)
	app := newApp(r.Announced)
	s := serve(t, *releaseBinary, aws, app)
	s.run("announce", "--all")
	begin := func(deliveries []body.Event, sent, rest *[]body.Event) {
		for i, e := range deliveries {
			if i < len(deliveries)*2/3 && e.Provider != appstore.Name && e.Provider != googleplay.Name {
				s.send(e)
				*sent = append(*sent, e)
			} else if e.Provider != googleplay.Name { // the file would lose the types of its fields
				*rest = append(*rest, e)
			}
		}
	}
	first := r.Rest
	r.Rest = nil
	begin(first, &r.Sent, &r.Rest)
	for _, provider := range []string{"paddle", "lemonsqueezy", "polar"} {
		begin(storyOf(provider, rng).deliveries, &r.Sent, &r.Rest)
	}
	h := model.New(1<<31 + 100)
	begin(h.Deliveries(rng), &r.Sent, &r.Rest)
	r.Granted = strings.TrimPrefix(h.User, "user/")
	s.run("grant", r.Granted, "team")
	l := leaver(1<<31+101, rng)
	r.Leaver.User = l.user
	begin(l.deliveries, &r.Leaver.Sent, &r.Leaver.Rest)

	app.await(func() bool { return true })
	s.kill()
	for _, table := range aws.Direct.Tables.Definitions() {
		name := *table.TableName
		r.Items[strings.TrimPrefix(name, aws.Direct.Prefix+"-")] = slices.Collect(scan(t.Context(), aws.Direct, name))
	}
	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	testkit.OK(t, json.NewEncoder(writer).Encode(r))
	testkit.OK(t, writer.Close())
	testkit.OK(t, os.WriteFile(releaseFile, packed.Bytes(), 0o644))
}

// scan lists a table's items in DynamoDB's JSON.
func scan(ctx context.Context, db testkit.Dynamo, table string) iter.Seq[json.RawMessage] {
	return func(yield func(json.RawMessage) bool) {
		for input, more := (body.M{"TableName": table}), true; more; {
			var page struct {
				Items            []json.RawMessage
				LastEvaluatedKey any
			}
			testkit.Must(0, json.Unmarshal(testkit.Raw(ctx, db.Endpoint, "Scan", input), &page))
			for _, item := range page.Items {
				if !yield(item) {
					return
				}
			}
			input["ExclusiveStartKey"], more = page.LastEvaluatedKey, page.LastEvaluatedKey != nil
		}
	}
}
