//go:build linux

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"

	"github.com/payhook-dev/payhook/internal/operator/dev"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

// burst sends payhook dev 90 changes of one second to one subscription, 30 at a time.
func burst(ctx context.Context, scratch string) {
	const bursts, senders, each = 10, 30, 3
	endpoint := service(testkit.DynamoDBVariable)
	aws := &fakeaws.AWS{DynamoDB: endpoint}
	aws.Intercept(conflicting())
	strict := httptest.NewServer(aws)
	defer strict.Close()

	quantity := func(n int) body.M {
		return body.M{"items": body.M{"data": []body.M{{"quantity": n, "price": body.M{"id": price}}}}}
	}
	header(fmt.Sprintf("%d bursts of %d events", bursts, senders*each), "", "Not 200", "Median ms", "Slowest ms")
	servers := []*dev.Server{startDev(ctx, scratch, endpoint, ""), startDev(ctx, scratch, strict.URL, "")}
	// DynamoDB Local is slow on a table whose stream begins after another's has filled.
	for _, server := range servers {
		post(ctx, server, body.Subscription("created", 0, "active", body.M{"id": "sub_first"}).Bytes())
	}
	for i, way := range []string{"DynamoDB Local", "With conflicts"} {
		server := servers[i]
		var turn sync.Mutex
		var all timings
		refused := 0
		for subscription := range bursts {
			var group sync.WaitGroup
			for sender := range senders {
				group.Go(func() {
					for n := sender; n < senders*each; n += senders {
						id := body.M{"id": fmt.Sprint("sub_", subscription)}
						text := body.Subscription("updated", 9, "active", id, quantity(n+1)).Was(quantity(n)).Bytes()
						took, status := timings{}, 0
						took.measure(func() { status = post(ctx, server, text) })
						turn.Lock()
						if all = append(all, took...); status != http.StatusOK {
							refused++
						}
						turn.Unlock()
					}
				})
			}
			group.Wait()
		}
		server.Close()
		row(way, refused, all.median(), all.quantile(1))
	}
}

// conflicting refuses a transaction on a record that another is still writing, as
// DynamoDB does and DynamoDB Local does not. Each takes the time of two writes.
func conflicting() fakeaws.Interceptor {
	var busy sync.Map
	return func(call fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
		var in struct {
			TransactItems []map[string]struct {
				Key, Item struct{ PK struct{ S string } }
			}
		}
		if json.Unmarshal(call.Body, &in) != nil || len(in.TransactItems) == 0 {
			return next()
		}
		for _, first := range in.TransactItems[0] {
			record := first.Key.PK.S + first.Item.PK.S
			if _, taken := busy.LoadOrStore(record, true); !taken {
				defer busy.Delete(record)
				continue
			}
			rest := strings.Repeat(`,{"Code":"None"}`, len(in.TransactItems)-1)
			next = func() fakeaws.Reply {
				return fakeaws.Error(http.StatusBadRequest, "TransactionCanceledException",
					`"CancellationReasons":[{"Code":"TransactionConflict"}`+rest+`]`)
			}
		}
		return latency(2)(call, next)
	}
}
