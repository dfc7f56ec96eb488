//go:build linux

package main

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// objects is model-written, after Stripe's published types.
//
//go:embed objects.tmpl
var objects string

const price = "price_1SfZ9aKx8RwT2nVbH3cQm7Ld"

// delivery is one request of the mix.
type delivery struct {
	// occasion is signup, renewal, refund or duplicate.
	occasion, kind, user string
	body                 []byte
}

// mix returns some customers' events. Each signs up, with thirteen events of one
// second in any order, and renews three times. One in five then gets a refund.
// One delivery in twenty comes twice.
func mix(seed uint64, customers int) (deliveries []delivery) {
	rng := rand.New(rand.NewPCG(seed, 0))
	for n := range customers {
		b := newBuyer(rng)
		events := b.signup()
		for range 3 {
			events = append(events, b.renewal()...)
		}
		if n%5 == 0 {
			events = append(events, b.refund()...)
		}
		for _, d := range events {
			if deliveries = append(deliveries, d); rng.IntN(20) == 0 {
				d.occasion = "duplicate"
				deliveries = append(deliveries, d)
			}
		}
	}
	return deliveries
}

// buyer writes one customer's events, with ids as long and as random as Stripe's.
type buyer struct {
	*rand.Rand
	fill     map[string]string
	at       time.Time
	occasion string
}

func newBuyer(rng *rand.Rand) *buyer {
	b := &buyer{Rand: rng, at: time.Unix(body.Start+rng.Int64N(1e6), 0)}
	name := b.text(12)
	address := fmt.Sprintf(`{"city":null,"country":"GB","line1":null,"line2":null,"postal_code":%q,"state":null}`,
		b.text(6))
	b.fill = map[string]string{
		"user": b.uuid(), "name": name, "email": name + "@example.com", "address": address, "price": price,
		"buyer":  fmt.Sprintf(`{"address":%s,"email":"%s@example.com","name":%[2]q,"phone":null}`, address, name),
		"checks": `{"address_line1_check":null,"address_postal_code_check":"pass","cvc_check":"pass"}`,

		"account": "acct_1PqR4sKx8RwT2nVb", "customer": "cus_" + b.text(14), "item": "si_" + b.text(14),
		"session": "cs_live_" + b.text(58), "subscription": b.id("sub"), "method": b.id("pm"),
		"prefix": b.text(8), "fingerprint": b.text(16),
	}
	return b
}

func (b *buyer) text(length int) string {
	const letters = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
	text := make([]byte, length)
	for i := range text {
		text[i] = letters[b.IntN(len(letters))]
	}
	return string(text)
}

func (b *buyer) id(prefix string) string { return prefix + "_1" + b.text(5) + "Kx8RwT2nVb" + b.text(8) }

func (b *buyer) uuid() string {
	n := b.Uint64()
	return fmt.Sprintf("%08x-%04x-%04x-%04x-%012x", b.Uint32(), uint16(n), uint16(n>>16), uint16(n>>32), b.Uint64()>>16)
}

// bill starts a period, with a new invoice and payment.
func (b *buyer) bill(occasion, reason string) {
	b.occasion, b.fill["reason"], b.fill["token"], b.fill["secret"] = occasion, reason, b.text(110), b.text(25)
	b.fill["now"], b.fill["end"] = fmt.Sprint(b.at.Unix()), fmt.Sprint(b.at.AddDate(0, 1, 0).Unix())
	for _, prefix := range []string{"in", "il", "inpay", "pi", "ch", "txn", "re"} {
		b.fill[prefix] = b.id(prefix)
	}
}

func (b *buyer) object(name string, fields ...body.M) body.M {
	var pairs []string
	for name, value := range b.fill {
		pairs = append(pairs, "{{"+name+"}}", value)
	}
	var all map[string]body.M
	check(json.Unmarshal([]byte(strings.NewReplacer(pairs...).Replace(objects)), &all))
	return body.Join(all[name], fields...)
}

func (b *buyer) subscription(status string) body.M {
	text, _ := sample.Body("stripe", "subscription-updated", sample.Fill{User: b.fill["user"], ID: "ID", At: b.at})
	var event struct{ Data struct{ Object body.M } }
	check(json.Unmarshal([]byte(strings.NewReplacer(
		"sub_ID", b.fill["subscription"], "cus_ID", b.fill["customer"], "si_ID", b.fill["item"], "price_team", price,
	).Replace(string(text))), &event))
	fields := body.M{"status": status, "latest_invoice": b.fill["in"], "default_payment_method": b.fill["method"]}
	return body.Join(event.Data.Object, fields)
}

func (b *buyer) event(kind string, object body.M, previous ...body.M) delivery {
	data := body.M{"object": object}
	if len(previous) > 0 {
		data["previous_attributes"] = previous[0]
	}
	return delivery{b.occasion, kind, b.fill["user"], testkit.Must(json.MarshalIndent(body.M{
		"id": b.id("evt"), "object": "event", "api_version": "2025-12-15.clover", "created": b.at.Unix(), "data": data,
		"livemode": false, "pending_webhooks": 1, "type": kind,
		"request": body.M{"id": "req_" + b.text(14), "idempotency_key": b.uuid()},
	}, "", "  "))}
}

// payment is what Stripe sends for each invoice that it collects.
func (b *buyer) payment() []delivery {
	unpaid := body.M{"status": "open", "amount_paid": 0, "amount_remaining": 1900}
	return []delivery{
		b.event("invoice.created", b.object("invoice", unpaid, body.M{"status": "draft"})),
		b.event("invoice.finalized", b.object("invoice", unpaid)),
		b.event("payment_intent.created", b.object("payment_intent", body.M{"status": "requires_payment_method"})),
		b.event("charge.succeeded", b.object("charge")),
		b.event("payment_intent.succeeded", b.object("payment_intent")),
		b.event("invoice.paid", b.object("invoice")),
		b.event("invoice.payment_succeeded", b.object("invoice")),
		b.event("invoice_payment.paid", b.object("invoice_payment")),
	}
}

func (b *buyer) signup() []delivery {
	b.bill("signup", "subscription_create")
	events := append(b.payment(),
		b.event("customer.created", b.object("customer")),
		b.event("payment_method.attached", b.object("payment_method")),
		b.event("customer.subscription.created", b.subscription("incomplete")),
		b.event("customer.subscription.updated", b.subscription("active"), body.M{"status": "incomplete"}),
		b.event("checkout.session.completed", b.object("checkout.session")))
	b.Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
	return events
}

func (b *buyer) renewal() []delivery {
	was := b.subscription("active")
	b.at = b.at.AddDate(0, 1, 0)
	b.bill("renewal", "subscription_cycle")
	previous := body.M{"items": body.M{"data": was["items"].(body.M)["data"]}, "latest_invoice": was["latest_invoice"]}
	return append([]delivery{
		b.event("invoice.upcoming", b.object("invoice", body.M{"status": "draft"})),
		b.event("customer.subscription.updated", b.subscription("active"), previous),
	}, b.payment()...)
}

func (b *buyer) refund() []delivery {
	b.occasion, b.at = "refund", b.at.Add(time.Hour)
	return []delivery{
		b.event("refund.created", b.object("refund", body.M{"created": b.at.Unix()})),
		b.event("charge.refunded", b.object("charge", body.M{"amount_refunded": 1900, "refunded": true})),
	}
}
