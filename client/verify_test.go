package client_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/client"
)

const (
	oldSecret = "whsec_b2xk" // "old"
	newSecret = "whsec_bmV3" // "new"
	signedAt  = 1767225600
	changed   = `{"event_id":"ntf_1","event_type":"entitlements.changed","data":{"user_id":"u1","version":3}}`
)

// delivery is a notification as it reaches an app.
type delivery struct {
	id, stamp, signature, body string
	secrets                    string
	age                        time.Duration
}

func signed(key, body string) delivery {
	mac := hmac.New(sha256.New, []byte(key))
	fmt.Fprintf(mac, "ntf_1.%d.%s", signedAt, body)
	signature := "v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))
	return delivery{id: "ntf_1", stamp: fmt.Sprint(signedAt), signature: signature, body: body, secrets: newSecret}
}

func (d delivery) verify(t *testing.T) (*client.Notification, error) {
	verifier, err := client.NewVerifier(d.secrets)
	if err != nil {
		t.Fatal(err)
	}
	verifier.Now = func() time.Time { return time.Unix(signedAt, 0).Add(d.age) }
	request := &http.Request{Header: http.Header{}, Body: io.NopCloser(strings.NewReader(d.body))}
	request.Header.Set("Webhook-Id", d.id)
	request.Header.Set("Webhook-Timestamp", d.stamp)
	request.Header.Set("Webhook-Signature", d.signature)
	return verifier.VerifyRequest(request)
}

func TestVerify(t *testing.T) {
	byOld := signed("old", changed).signature
	for want, edits := range map[error]map[string]func(*delivery){
		nil: {
			"as sent":          func(*delivery) {},
			"two signatures":   func(d *delivery) { d.signature = byOld + " " + d.signature },
			"two secrets":      func(d *delivery) { d.secrets = oldSecret + ", " + newSecret },
			"five minutes old": func(d *delivery) { d.age = 300 * time.Second },
		},
		client.ErrMissingSignature: {
			"no id":        func(d *delivery) { d.id = "" },
			"no time":      func(d *delivery) { d.stamp = "" },
			"no signature": func(d *delivery) { d.signature = "" },
		},
		client.ErrTimestamp: {
			"too old":       func(d *delivery) { d.age = 301 * time.Second },
			"in the future": func(d *delivery) { d.age = -301 * time.Second },
			"not a number":  func(d *delivery) { d.stamp = "now" },
		},
		client.ErrInvalidSignature: {
			"another secret":  func(d *delivery) { d.signature = byOld },
			"another body":    func(d *delivery) { d.body += " " },
			"another id":      func(d *delivery) { d.id = "ntf_2" },
			"another time":    func(d *delivery) { d.stamp = fmt.Sprint(signedAt + 1) },
			"another version": func(d *delivery) { d.signature = "v2" + d.signature[2:] },
			"cut short":       func(d *delivery) { d.signature = d.signature[:11] },
		},
		client.ErrInvalidBody: {
			"not JSON":  func(d *delivery) { *d = signed("new", "{") },
			"null":      func(d *delivery) { *d = signed("new", "null") },
			"no data":   func(d *delivery) { *d = signed("new", `{"event_id":"1","event_type":"a","data":null}`) },
			"too large": func(d *delivery) { *d = signed("new", changed+strings.Repeat(" ", 1<<20)) },
		},
	} {
		for name, edit := range edits {
			d := signed("new", changed)
			edit(&d)
			if n, err := d.verify(t); !errors.Is(err, want) || (n == nil) != (want != nil) {
				t.Errorf("%s: got %v, %v; want %v", name, n, err, want)
			}
		}
	}
}

func TestDataIsTypedByTheEventType(t *testing.T) {
	for eventType, want := range map[string]string{
		"entitlements.changed": "*client.EntitlementsChange",
		"subscription.ended":   "*client.Subscription",
		"payment.refunded":     "*client.Payment",
		"invoice.paid":         "*client.Invoice",
		"event.received":       "*client.ForwardedEvent",
		"entitlements.newer":   "*json.RawMessage",
	} {
		n, err := signed("new", strings.Replace(changed, "entitlements.changed", eventType, 1)).verify(t)
		if err != nil || fmt.Sprintf("%T", n.Data) != want {
			t.Errorf("%s gave %#v, %v", eventType, n, err)
		}
	}
}

func TestASecretThatCannotBeRightIsRefused(t *testing.T) {
	for _, secret := range []string{"", " , ", "whsec_", "whsec_hunter2!", newSecret + ",hunter2-token"} {
		if _, err := client.NewVerifier(secret); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q gave %v", secret, err)
		}
	}
}

func FuzzVerify(f *testing.F) {
	valid := signed("new", changed)
	f.Add(valid.stamp, valid.signature, changed)
	f.Add("99999999999999999999", "v1, v1,=", `{"event_id":"1","event_type":"payment.","data":{"amount":"1"}}`)
	f.Fuzz(func(t *testing.T, stamp, signature, body string) {
		d := signed("new", body)
		if n, err := d.verify(t); err == nil && n.Data == nil || err != nil && !errors.Is(err, client.ErrInvalidBody) {
			t.Errorf("a signed body gave %v, %v", n, err)
		}
		genuine := stamp == d.stamp && strings.Contains(signature, d.signature)
		d.stamp, d.signature = stamp, signature
		if _, err := d.verify(t); err == nil && !genuine {
			t.Error("a wrong signature was accepted")
		}
	})
}
