package providers_test

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/provider/lemonsqueezy"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func FuzzPaddleHeader(f *testing.F)       { fuzzHeader(f, "paddle", "Paddle-Signature") }
func FuzzLemonSqueezyHeader(f *testing.F) { fuzzHeader(f, "lemonsqueezy", "X-Signature") }
func FuzzPolarHeader(f *testing.F)        { fuzzHeader(f, "polar", "Webhook-Signature") }

func FuzzPaddleDecoder(f *testing.F) {
	fuzzDecoder(f, "paddle", body.Paddle("customer.updated", 0, body.M{"id": "ctm_1", "email": "a@example.com"}))
}

func FuzzLemonSqueezyDecoder(f *testing.F) { fuzzDecoder(f, "lemonsqueezy") }

func FuzzPolarDecoder(f *testing.F) {
	fuzzDecoder(f, "polar", body.PolarRefund(0, "r-1", "succeeded", 100, body.M{"reason": "dispute_prevention"}),
		body.PolarOrder("paid", 0, "paid", 0, body.M{"billing_reason": "subscription_cycle", "subscription_id": "s-1"}))
}

// FuzzLemonSqueezyLinks checks that a link is hidden whatever surrounds it, and that JSON stays JSON.
func FuzzLemonSqueezyLinks(f *testing.F) {
	for _, around := range []string{
		"", `{"a":"|"}`, `["\\","|",1]`, `"\"|`, `\u00|\u`, `"https://api.lemonsqueezy.com/|`,
	} {
		before, after, _ := strings.Cut(around, "|")
		f.Add(before, after)
	}
	const token = "0pens7heP0rtal"
	f.Fuzz(func(t *testing.T, before, after string) {
		text := []byte(before + `https:\/\/shop.example\/` + token + after)
		shown := lemonsqueezy.Provider.Redact(text)
		if bytes.Count(shown, []byte(token)) >= bytes.Count(text, []byte(token)) {
			t.Fatalf("the link shows in %s", shown)
		}
		testkit.Has(t, json.Valid(text) && !json.Valid(shown), false)
	})
}
