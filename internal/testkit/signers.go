package testkit

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	stripewebhook "github.com/stripe/stripe-go/v85/webhook"
)

// Sign returns a provider's headers for a body, made without payhook's code: by
// stripe-go, by the Standard Webhooks library, or by a bare HMAC.
func Sign(provider string, body []byte, secret string, at time.Time) http.Header {
	switch provider {
	case "stripe":
		unsigned := stripewebhook.UnsignedPayload{Payload: body, Secret: secret, Timestamp: at}
		return http.Header{"Stripe-Signature": {stripewebhook.GenerateTestSignedPayload(&unsigned).Header}}
	case "whop":
		return SignStandard("msg_1", body, []byte(secret), at)
	case "paddle":
		mac := HMAC(secret, fmt.Sprintf("%d:%s", at.Unix(), body))
		return http.Header{"Paddle-Signature": {fmt.Sprintf("ts=%d;h1=%s", at.Unix(), mac)}}
	case "lemonsqueezy":
		return http.Header{"X-Signature": {HMAC(secret, string(body))}}
	case "polar":
		// As at Polar, the same body has the same id, and a newer secret is decoded.
		encoded, prefixed := strings.CutPrefix(secret, "whsec_")
		key, err := base64.StdEncoding.DecodeString(encoded)
		if !prefixed || err != nil {
			key = []byte(secret)
		}
		return SignStandard("msg_"+HMAC("id", string(body))[:24], body, key, at)
	}
	return http.Header{"X-Webhook-Signature": {"sha256=" + HMAC(secret, string(body))}}
}

// SignStandard returns the headers that the Standard Webhooks library makes.
func SignStandard(id string, body, key []byte, at time.Time) http.Header {
	// The library refuses an empty key, which a test may want to try.
	signer, err := standardwebhooks.NewWebhookRaw(key)
	if err != nil {
		signer = new(standardwebhooks.Webhook)
	}
	return http.Header{
		"Webhook-Id":        {id},
		"Webhook-Timestamp": {fmt.Sprint(at.Unix())},
		"Webhook-Signature": {Must(signer.Sign(id, at, body))},
	}
}

// HMAC returns a message's HMAC-SHA256 in hex.
func HMAC(secret, message string) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(message))
	return fmt.Sprintf("%x", mac.Sum(nil))
}
