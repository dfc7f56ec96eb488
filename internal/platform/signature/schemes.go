package signature

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// Timed signs "UNIX.body" in the header that it names:
//
//	Stripe-Signature: t=UNIX,v1=HEX[,v1=HEX][,v0=…]
type Timed string

// Parse implements [Scheme].
func (s Timed) Parse(header http.Header, _ []byte) (Claim, error) {
	value, err := required(header, string(s))
	if err != nil {
		return Claim{}, err
	}
	var claim Claim
	stamp := ""
	for field := range strings.SplitSeq(value, ",") {
		switch key, text, _ := strings.Cut(strings.TrimSpace(field), "="); key {
		case "t":
			if stamp != "" && stamp != text {
				return Claim{}, fmt.Errorf("%w: %s has two different times", ErrMalformed, s)
			}
			stamp = text
		case "v1":
			if sum, err := hex.DecodeString(text); err == nil {
				claim.macs = append(claim.macs, sum)
			}
		}
	}
	claim.prefix = stamp + "."
	if claim.At = unixTime(stamp); claim.At.IsZero() || len(claim.macs) == 0 {
		return Claim{}, fmt.Errorf("%w: %s must be t=UNIX,v1=HEX", ErrMalformed, s)
	}
	return claim, nil
}

// Sign implements [Scheme], with one signature for each secret.
func (s Timed) Sign(header http.Header, body []byte, _ string, at time.Time, secrets ...string) {
	stamp := strconv.FormatInt(at.Unix(), 10)
	fields := []string{"t=" + stamp}
	for _, secret := range secrets {
		fields = append(fields, "v1="+hex.EncodeToString(mac(secret, stamp+".", body)))
	}
	header.Set(string(s), strings.Join(fields, ","))
}

// Untimed signs the body alone:
//
//	x-webhook-signature: sha256=HEX
type Untimed struct {
	Header string
	// Label stands before the hex digits.
	Label string
}

// Generic is the scheme of the generic sender and of payhook's notifications.
var Generic = Untimed{Header: "X-Webhook-Signature", Label: "sha256="}

// Parse implements [Scheme].
func (s Untimed) Parse(header http.Header, _ []byte) (Claim, error) {
	value, err := required(header, s.Header)
	if err != nil {
		return Claim{}, err
	}
	var claim Claim
	for field := range strings.SplitSeq(value, ",") {
		digits, labelled := strings.CutPrefix(strings.TrimSpace(field), s.Label)
		if sum, err := hex.DecodeString(digits); labelled && err == nil && len(sum) > 0 {
			claim.macs = append(claim.macs, sum)
		}
	}
	if len(claim.macs) == 0 {
		return Claim{}, fmt.Errorf("%w: %s must be %sHEX", ErrMalformed, s.Header, s.Label)
	}
	return claim, nil
}

// Sign implements [Scheme]. The header has room for the first secret only.
func (s Untimed) Sign(header http.Header, body []byte, _ string, _ time.Time, secrets ...string) {
	header.Set(s.Header, s.Label+hex.EncodeToString(mac(secrets[0], "", body)))
}

// Standard signs "ID.UNIX.body" in the Standard Webhooks headers:
//
//	webhook-id: ID
//	webhook-timestamp: UNIX
//	webhook-signature: v1,BASE64 [v1,BASE64]
type Standard struct{}

// StandardHeader carries the signatures of [Standard].
const StandardHeader = "Webhook-Signature"

// Parse implements [Scheme].
func (Standard) Parse(header http.Header, _ []byte) (Claim, error) {
	value, err := required(header, StandardHeader)
	if err != nil {
		return Claim{}, err
	}
	id, err := required(header, "Webhook-Id")
	if err != nil {
		return Claim{}, err
	}
	stamp, err := required(header, "Webhook-Timestamp")
	if err != nil {
		return Claim{}, err
	}
	claim := Claim{At: unixTime(stamp), prefix: id + "." + stamp + "."}
	// With a brace in the id, a body signed under another scheme could be cut
	// in three and passed off as id, time and body.
	if claim.At.IsZero() || strings.Contains(id, "{") {
		return Claim{}, fmt.Errorf("%w: Webhook-Id must be a plain id, and Webhook-Timestamp Unix seconds", ErrMalformed)
	}
	// A gateway joins repeated headers with commas, so those separate too.
	fields := strings.FieldsFunc(value, func(r rune) bool { return r == ' ' || r == ',' })
	for i := 1; i < len(fields); i++ {
		if sum, err := base64.StdEncoding.DecodeString(fields[i]); fields[i-1] == "v1" && err == nil {
			claim.macs = append(claim.macs, sum)
		}
	}
	if len(claim.macs) == 0 {
		return Claim{}, fmt.Errorf("%w: %s must be v1,BASE64", ErrMalformed, StandardHeader)
	}
	return claim, nil
}

// Sign implements [Scheme], with one signature for each secret.
func (Standard) Sign(header http.Header, body []byte, id string, at time.Time, secrets ...string) {
	stamp := strconv.FormatInt(at.Unix(), 10)
	var fields []string
	for _, secret := range secrets {
		fields = append(fields, "v1,"+base64.StdEncoding.EncodeToString(mac(secret, id+"."+stamp+".", body)))
	}
	header.Set("Webhook-Id", id)
	header.Set("Webhook-Timestamp", stamp)
	header.Set(StandardHeader, strings.Join(fields, " "))
}

// required returns a header with its repeats joined, as API Gateway does.
func required(header http.Header, name string) (string, error) {
	value := strings.TrimSpace(strings.Join(header.Values(name), ","))
	if value == "" {
		return "", fmt.Errorf("%w: the %s header is absent", ErrMissing, name)
	}
	return value, nil
}

// unixTime returns the zero time for anything but plausible Unix seconds.
func unixTime(text string) time.Time {
	seconds, err := strconv.ParseUint(text, 10, 48)
	if err != nil {
		return time.Time{}
	}
	return time.Unix(int64(seconds), 0)
}
