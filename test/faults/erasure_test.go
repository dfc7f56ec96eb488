//go:build unix

package faults

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/model"
)

// addressOf shares a user's number, and not their id.
func addressOf(user string) string { return "mail" + user[1:] + "@example.com" }

// personal matches a model's user id or address, and captures its number.
var personal = regexp.MustCompile(`(?:u|mail)(\d+)`)

// leaver returns a user whom the app erases while their events arrive. Stripe goes on
// to tell of the deleted account, and every sync finds their subscriptions.
func leaver(seed uint64, rng *rand.Rand) story {
	h := model.New(seed)
	s := story{user: strings.TrimPrefix(h.User, billing.UserPrefix), erased: true, calls: erase}
	address, later := addressOf(s.user), int(today.Add(24*time.Hour).Unix()-body.Start)
	// A customer that another user has too is spared.
	shared := func(e body.Event) bool { return bytes.Contains(e.Bytes(), []byte("stranger")) }
	h.Events = slices.DeleteFunc(h.Events, shared)
	var last []body.Event
	for _, e := range h.Events {
		if e.Provider != "stripe" {
			continue
		}
		object := e.Body["data"].(body.M)["object"].(body.M)
		if object["customer"] != nil && !aboutSubscription(e) {
			object["customer_email"] = address
		}
		if e.Body["type"] == "customer.subscription.created" {
			id, of := object["id"].(string), body.M{"customer": object["customer"]}
			theirs := body.M{"metadata": body.M{"user_id": s.user}}
			last = append(last,
				body.Subscription("deleted", later, "canceled", of, theirs, body.M{"id": id}),
				body.Invoice("paid", later, "paid", of, body.M{
					"id": "in_last_" + id, "created": body.Start + later, "customer_email": address,
					"parent": body.M{"subscription_details": body.Join(theirs, body.M{"subscription": id})},
				}),
				body.Stripe("customer.deleted", later, body.M{"id": of["customer"], "email": address}))
		}
	}
	s.list(h)
	s.deliveries = append(h.Deliveries(rng), last...)
	return s
}

func erase(server *server, s *story) {
	server.write(http.MethodPost, "/erasures", body.M{"user_id": s.user}, http.StatusAccepted)
}

// awaitErasures returns once none is under way.
func awaitErasures(t *testing.T, db store.Store, all []story) {
	for _, s := range all {
		if s.erased {
			testkit.Eventually(t, "the erasure of "+s.user, func() bool {
				return testkit.Must(db.Access(t.Context(), s.user)).Erasure == store.Erasure{}
			})
		}
	}
}

// checkErasures searches every item of every table for the erased users' ids and addresses.
func (x *outcome) checkErasures(db testkit.Dynamo) {
	erased, left, spared, items := map[string]bool{}, 0, 0, 0
	for _, s := range x.stories {
		if s.erased {
			erased[s.user[1:]] = true
			if keys := testkit.Must(x.store.Find(x.Context(), addressOf(s.user))); len(keys) > 0 {
				x.Errorf("the address of %s still finds %s", s.user, keys)
			}
		}
	}
	for _, table := range db.Tables.Definitions() {
		for item := range scan(x.Context(), db, *table.TableName) {
			items++
			text := legible(item)
			found := personal.FindAllSubmatch(text, -1)
			if slices.ContainsFunc(found, func(match [][]byte) bool { return erased[string(match[1])] }) {
				if left++; left <= 20 {
					x.Errorf("left in %s: %s", *table.TableName, text)
				}
			} else if len(found) > 0 {
				spared++
			}
		}
	}
	x.Logf("%d users were erased; of %d items, %d name one of them, and %d other users",
		len(erased), items, left, spared)
	if len(erased) < 2 || spared == 0 {
		x.Error("the search proves nothing")
	}
}

var (
	binaryAttribute = regexp.MustCompile(`"B": ?"[^"]+"`)
	// encodedObject matches JSON in base64, in which the app stores send everything.
	encodedObject = regexp.MustCompile(`eyJ[\w+/-]+`)
	urlAlphabet   = strings.NewReplacer("+", "-", "/", "_")
)

// legible returns an item with its bodies unpacked and its tokens decoded.
func legible(item json.RawMessage) []byte {
	return decoded(binaryAttribute.ReplaceAllFunc(item, func(attribute []byte) []byte {
		var value struct{ B []byte }
		testkit.Must(0, json.Unmarshal(fmt.Appendf(nil, "{%s}", attribute), &value))
		// Only an indented body is packed in another way, and none is sent.
		return testkit.Must(io.ReadAll(testkit.Must(gzip.NewReader(bytes.NewReader(value.B)))))
	}))
}

func decoded(text []byte) []byte {
	return encodedObject.ReplaceAllFunc(text, func(token []byte) []byte {
		object, _ := base64.RawURLEncoding.DecodeString(urlAlphabet.Replace(string(token))) // as far as it goes
		return decoded(object)
	})
}
