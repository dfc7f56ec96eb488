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

// Stamped signs a Unix time and the body. One header holds the time and any
// number of signatures, as named fields:
//
//	Paddle-Signature: ts=UNIX;h1=HEX[;h1=HEX]
type Stamped struct {
	Header string
	// TimeField and MACField name the fields, and Separator stands between them.
	TimeField, MACField, Separator string
	// Joiner stands between the time and the body in the signed bytes.
	Joiner string
}

// Timed returns the scheme that signs "UNIX.body" in the given header:
//
//	Stripe-Signature: t=UNIX,v1=HEX[,v1=HEX][,v0=…]
func Timed(header string) Stamped {
	return Stamped{Header: header, TimeField: "t", MACField: "v1", Separator: ",", Joiner: "."}
}

// Parse implements [Scheme].
func (s Stamped) Parse(header http.Header, _ []byte) (Claim, error) {
	value, err := required(header, s.Header)
	if err != nil {
		return Claim{}, err
	}
	var claim Claim
	stamp := ""
	// A gateway joins repeated headers with commas, so those separate too.
	for field := range strings.SplitSeq(strings.ReplaceAll(value, s.Separator, ","), ",") {
		switch key, text, _ := strings.Cut(strings.TrimSpace(field), "="); key {
		case s.TimeField:
			if stamp != "" && stamp != text {
				return Claim{}, fmt.Errorf("%w: %s has two different times", ErrMalformed, s.Header)
			}
			stamp = text
		case s.MACField:
			if sum, err := hex.DecodeString(text); err == nil {
				claim.macs = append(claim.macs, sum)
			}
		}
	}
	claim.prefix = stamp + s.Joiner
	if claim.At = unixTime(stamp); claim.At.IsZero() || len(claim.macs) == 0 {
		form := s.TimeField + "=UNIX" + s.Separator + s.MACField + "=HEX"
		return Claim{}, fmt.Errorf("%w: %s must be %s", ErrMalformed, s.Header, form)
	}
	return claim, nil
}

// Sign implements [Scheme], with one signature for each secret.
func (s Stamped) Sign(header http.Header, body []byte, _ string, at time.Time, secrets ...string) {
	stamp := strconv.FormatInt(at.Unix(), 10)
	fields := []string{s.TimeField + "=" + stamp}
	for _, secret := range secrets {
		fields = append(fields, s.MACField+"="+hex.EncodeToString(mac(secret, stamp+s.Joiner, body)))
	}
	header.Set(s.Header, strings.Join(fields, s.Separator))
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

// The headers of [Standard] that carry the signatures and the message's id.
const (
	StandardHeader   = "Webhook-Signature"
	StandardIDHeader = "Webhook-Id"
)

// Parse implements [Scheme].
func (Standard) Parse(header http.Header, _ []byte) (Claim, error) {
	value, err := required(header, StandardHeader)
	if err != nil {
		return Claim{}, err
	}
	id, err := required(header, StandardIDHeader)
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
		const rule = "Webhook-Id must be a plain id, and Webhook-Timestamp Unix seconds"
		return Claim{}, fmt.Errorf("%w: %s", ErrMalformed, rule)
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
	header.Set(StandardIDHeader, id)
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
