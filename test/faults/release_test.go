//go:build unix

package faults

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"flag"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/model"
)

const releaseFile = "testdata/first-release.json.gz"

var releaseBinary = flag.String("release", "",
	"write "+releaseFile+" anew, with the first release at this path")

// release is a store that the first release wrote, in the middle of some users'
// histories. It holds their events too, as the model's may change.
type release struct {
	// Items holds each table's items in DynamoDB's JSON.
	Items map[string][]json.RawMessage
	// Sent is what the release acknowledged, and Rest what is still to come.
	Sent, Rest []body.Event
	// Announced is [app.ids] as the release left it.
	Announced map[string][]string
}

// restoreRelease fills the tables as the release left them.
func restoreRelease(t *testing.T, db testkit.Dynamo) (r release) {
	if *releaseBinary != "" {
		t.Run("release", writeRelease)
	}
	packed := bytes.NewReader(testkit.Must(os.ReadFile(releaseFile)))
	testkit.OK(t, json.NewDecoder(testkit.Must(gzip.NewReader(packed))).Decode(&r))
	for table, items := range r.Items {
		for _, item := range items {
			testkit.Raw(t.Context(), db.Endpoint, "PutItem", body.M{"TableName": db.Prefix + "-" + table, "Item": item})
		}
	}
	db.Stream(t)() // the release's notifier had seen these changes
	return r
}

func writeRelease(t *testing.T) {
	r := release{Items: map[string][]json.RawMessage{}, Announced: map[string][]string{}}
	aws, app, rng := testkit.NewAWS(t), newApp(r.Announced), rand.New(rand.NewPCG(0, 0))
	s := serve(t, *releaseBinary, aws, app)
	for n := range uint64(5) {
		deliveries := model.New(1<<31 + n).Deliveries(rng)
		for i, e := range deliveries {
			if i < len(deliveries)*2/3 && slices.Contains([]string{"stripe", "whop", "payments"}, e.Provider) {
				s.send(e)
				r.Sent = append(r.Sent, e)
			} else {
				r.Rest = append(r.Rest, e)
			}
		}
	}
	app.await(func() bool { return true })
	s.kill()
	for _, table := range []string{"state", "events", "deliveries"} {
		var page struct {
			Items            []json.RawMessage
			LastEvaluatedKey any
		}
		input := body.M{"TableName": aws.Direct.Prefix + "-" + table}
		answer := testkit.Raw(t.Context(), aws.Direct.Endpoint, "Scan", input)
		if json.Unmarshal(answer, &page) != nil || page.LastEvaluatedKey != nil {
			t.Fatalf("%s is not one page", table)
		}
		r.Items[table] = page.Items
	}
	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	testkit.OK(t, json.NewEncoder(writer).Encode(r))
	testkit.OK(t, writer.Close())
	testkit.OK(t, os.WriteFile(releaseFile, packed.Bytes(), 0o644))
}
