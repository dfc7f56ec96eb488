//go:build linux

package main

import (
	"context"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"time"

	stripego "github.com/stripe/stripe-go/v85"
	"github.com/stripe/stripe-go/v85/webhook"

	"github.com/payhook-dev/payhook/internal/provider/appstore"
	"github.com/payhook-dev/payhook/internal/provider/appstore/signer"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func decode(ctx context.Context, _ string) {
	text, s := event(), testkit.Settings()
	headers := testkit.Sign("stripe", text, secret, time.Now())
	construct := func() stripego.Event {
		options := webhook.ConstructEventOptions{IgnoreAPIVersionMismatch: true}
		return testkit.Must(webhook.ConstructEventWithOptions(text, headers.Get("Stripe-Signature"), secret, options))
	}
	apple := testkit.Must(signer.New("benchmark"))
	notification := testkit.Must(apple.Seal(body.Apple("DID_RENEW", 0, 1, body.AppleTransaction(0)).Bytes()))
	block, _ := pem.Decode(apple.RootPEM())
	root := testkit.Must(x509.ParseCertificate(block.Bytes))
	verifier := appstore.NewVerifier(appstore.Apps{"com.example.app": 1234567890}, s.Tolerance, root)
	ways := []struct {
		name string
		work func()
		took timings
	}{
		{name: "payhook, to the facts that it stores", work: func() {
			claim := testkit.Must(stripe.Provider.Scheme.Parse(headers, text))
			check(claim.Verify(text, []string{secret}, time.Now(), s.Tolerance))
			if e := stripe.Provider.Decode(text, s.Rules, 0, nil); e.Err != nil || len(e.Patches) != 1 {
				panic(e.Err)
			}
		}},
		{name: "stripe-go, to a Subscription", work: func() {
			check(json.Unmarshal(construct().Data.Raw, new(stripego.Subscription)))
		}},
		{name: "stripe-go, ConstructEvent alone", work: func() { construct() }},
		{name: "payhook, an App Store notification's three tokens", work: func() {
			check(verifier.Verify(ctx, nil, notification, time.Now()))
			check(appstore.Provider.Decode(notification, s.Rules, 0, nil).Err)
		}},
	}
	// A thousand at a time, so milliseconds a batch are microseconds an event.
	for range 15 {
		for i := range ways {
			ways[i].took.measure(func() {
				for range 1000 {
					ways[i].work()
				}
			})
		}
	}
	header("Verify and decode, median of 15 batches of 1,000", "", "µs", "times payhook's")
	for _, way := range ways {
		row(way.name, way.took.median(), way.took.median()/ways[0].took.median())
	}
}
