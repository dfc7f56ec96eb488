//go:build unix

package deployed

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-lambda-go/events"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/payhook-dev/payhook/internal/operator/console"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/emulator"
)

func (o *operator) support(t testing.TB) {
	o.send(t, subscription("bob", body.NoUser), body.Customer(0, "", m{"id": "cus_bob", "email": "bob@example.com"}))
	says(t, o.run(t, "link"), "sub_bob")
	o.run(t, "link", "sub_bob", "rob")
	says(t, o.run(t, "user", "rob"), "pro", "link")
	o.run(t, "unlink", "sub_bob")
	o.run(t, "link", "cus_bob", "bob")
	testkit.Has(t, o.json(t, "find", "bob@example.com"), m{"items": []m{{"user_id": "bob"}}})

	o.run(t, "grant", "bob", "team")
	o.awaitBus(t, changed("bob", m{"plan": "team"}))
	o.run(t, "revoke", "bob")
	says(t, o.run(t, "users", "--plan", "pro"), "bob")
	o.whileSweeping(t, func() { o.run(t, "announce", "bob", "--above", "100") })
	o.awaitApp(t, changed("bob", m{"version": 101}))

	o.run(t, "forget", "bob", "--yes")
	testkit.Has(t, o.get(t, "/users/bob/entitlements"), m{"active": false})
	testkit.Has(t, strings.Contains(o.scan(t), "bob@example.com"), false)
}

func (o *operator) repair(t testing.TB) {
	// An older release could not read one event, and no release can read the other.
	readable, unreadable := live(subscription("cat")), subscription("dan", m{"status": "no_such_status"})
	w := testkit.Write(readable, testkit.Settings(), new(testkit.Clock))
	w.Event.Outcome, w.Event.Error, w.Patches, w.Now = store.Failed, "unknown status", nil, time.Now
	w.Event.ReceivedAt = time.Now()
	testkit.Must(store.Store{Backend: o.tables().DB}.Commit(t.Context(), w))
	o.send(t, unreadable)
	says(t, o.fails(t, "doctor"), "payhook replay", "--stack payhook-prod --profile doctor --region "+region)
	o.run(t, "events", "dismiss", unreadable.Body["id"].(string))
	says(t, o.run(t, "replay", "--outcome", "failed"), "1 applied")
	testkit.Has(t, o.json(t, "events", "list", "--outcome", "failed"), m{"items": []m{}})
	o.run(t, "import", o.write("events.json", string(live(subscription("eve")).Bytes())))
	o.awaitBus(t, changed("cat", m{"active": true}))
	o.awaitBus(t, changed("eve", m{"active": true}))

	o.send(t, body.Intent("succeeded", 0, "succeeded", m{"id": "pay_refused"}))
	refused := m{"data": m{"id": "pay_refused"}}
	o.await(t, "the app's refusal", func() bool {
		return len(list(dig(o.json(t, "deliveries", "list", "--status", "failed"), "items"))) > 0
	})
	o.run(t, "deliveries", "retry", o.attemptsAt(o.name, refused)[0].header.Get("Webhook-Id"))
	o.await(t, "the retry", func() bool { return len(o.attemptsAt(o.name, refused)) > 1 })

	// A delivery that cannot be read goes back on the queue.
	key := m{"event_id": m{"S": "ntf_from_the_future"}}
	item := body.Join(key, m{"format": m{"N": "99"}, "info": m{"S": "{}"}})
	o.call(t, "dynamodb", "PutItem", m{"TableName": o.ids["DeliveriesTable"], "Item": item})
	answer := o.invoke(t, "DeliverFunction", m{"Records": []m{{"messageId": "1", "body": "ntf_from_the_future"}}})
	testkit.Has(t, answer, m{"batchItemFailures": []m{{"itemIdentifier": "1"}}})
	o.call(t, "dynamodb", "DeleteItem", m{"TableName": o.ids["DeliveriesTable"], "Key": key})
}

func (o *operator) resend(t testing.TB) {
	next, bucket := o.tables().Stream(t), o.outputs["FailureBucket"]
	o.send(t, body.Intent("succeeded", 0, "succeeded", m{"id": "pi_resent"}))
	paid := m{"event_type": "payment.succeeded", "data": m{"id": "pi_resent"}}
	o.awaitBus(t, paid)
	var batch events.DynamoDBEvent
	for more := next(); len(more.Records) > 0; more = next() {
		batch.Records = append(batch.Records, slices.DeleteFunc(more.Records, func(r events.DynamoDBEventRecord) bool {
			return !strings.Contains(toJSON(r.Change.Keys), "pi_resent")
		})...)
	}
	before := len(o.onBus(t, paid))

	// Lambda sets a batch aside after an outage, and the function one that it cannot read.
	o.putObject(t, bucket, "aws/lambda/batch", toJSON(m{"payload": toJSON(batch)}))
	unreadable := m{"dynamodb": m{"SequenceNumber": "1", "NewImage": m{"pk": m{"S": "nonsense"}}}}
	testkit.Has(t, o.invoke(t, "NotifyFunction", m{"Records": []m{unreadable}}), m{"batchItemFailures": []m{}})
	o.putObject(t, bucket, "notes.txt", "not payhook's")
	client := s3.NewFromConfig(o.config)
	objects := func() *s3.ListObjectsV2Output {
		return testkit.Must(client.ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: &bucket}))
	}

	out, _ := o.try(t, "", "resend", "--dry-run")
	says(t, out, "aws/lambda/batch", "payhook/")
	testkit.Has(t, []int{len(objects().Contents), len(o.onBus(t, paid))}, []int{3, before})
	says(t, o.fails(t, "resend"), "1 failed again", "no stream records", "2 batch(es) stay")
	testkit.Has(t, []int{len(objects().Contents), len(o.onBus(t, paid))}, []int{2, before + 1})
	for _, object := range objects().Contents {
		testkit.Must(client.DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: &bucket, Key: object.Key}))
	}
	says(t, o.run(t, "resend"), "Nothing is set aside.")
}

func (o *operator) changeSecrets(t testing.TB) {
	o.setSecret(t, "Payments", "short")
	o.setSecret(t, "Stripe", "sk_live_hunter2")
	report := o.fails(t, "doctor")
	o.setSecret(t, "Stripe", signingSecret)
	says(t, report, "it is an API key", "PROBLEM secret payments")
	testkit.Has(t, strings.Contains(report, "hunter2"), false)
	o.run(t, "secret", "set", "payments", "--generate")

	const next = "whsec_the_tests_next_secret"
	testkit.Has(t, []byte(o.pipe(t, next, "secret", "rotate", "stripe", "--json")), m{"values": 2})
	o.await(t, "the rotation", func() bool {
		return o.post(t, "stripe", body.Stripe("ping", 0, m{}).Bytes(), next)["http"] == http.StatusOK
	})
	o.send(t, body.Stripe("ping", 1, m{}))
	testkit.Has(t, []byte(o.pipe(t, signingSecret, "secret", "retire", "stripe", "--json")), m{"values": 1})

	typo := o.command(t, "doctor", "--profile", "", "--stack", "payhook-typo")
	out, _ := typo.CombinedOutput()
	says(t, string(out), "find stack payhook-typo in "+region)
}

func (o *operator) console(t testing.TB) {
	address, log := testkit.Must(emulator.FreeAddresses(t.Context(), 1))[0], new(testkit.Buffer)
	command := o.command(t, "console", "--addr", address)
	command.Stdout, command.Stderr = log, log
	testkit.OK(t, command.Start())
	context.AfterFunc(t.Context(), func() { _ = command.Wait() }) // the test's end kills it
	for path, phrase := range map[string]string{"": "Latest events", "catalog": "more_projects"} {
		o.await(t, "the console", func() bool {
			status, page := fetch(newRequest("GET", "http://"+address+console.Root+path, nil))
			if status != 0 {
				says(t, string(page), phrase)
			}
			return status != 0
		})
	}
	testkit.OK(t, o.roles.refusals())
}
