package polar

import (
	"cmp"
	"net/http"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/signature"
)

const secretPrefix = "whsec_"

// scheme is Standard Webhooks with either of two keys. Polar signs with the bytes
// of an older secret and with the decoded base64 of a newer one, and the two can
// look alike.
type scheme struct{ signature.Standard }

func decodedKey(member string) string {
	if !strings.HasPrefix(member, secretPrefix) {
		return ""
	}
	return secret.StandardKey(member)
}

func (s scheme) Parse(header http.Header, body []byte) (signature.Claim, error) {
	claim, err := s.Standard.Parse(header, body)
	if err != nil {
		return claim, err
	}
	// A retry keeps this id and has a new time, so the signed bytes cannot name the event.
	id := strings.TrimSpace(strings.Join(header.Values(signature.StandardIDHeader), ","))
	if len(id) > billing.MaxIDBytes || !utf8.ValidString(id) {
		id = signature.Claim{}.Digest([]byte(id))
	}
	claim.EventID, claim.OtherKey = id, decodedKey
	return claim, nil
}

// Sign uses the decoded key of each secret that has one.
func (s scheme) Sign(header http.Header, body []byte, id string, at time.Time, secrets ...string) {
	keys := make([]string, len(secrets))
	for i, member := range secrets {
		keys[i] = cmp.Or(decodedKey(member), member)
	}
	s.Standard.Sign(header, body, id, at, keys...)
}
