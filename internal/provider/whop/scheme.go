package whop

import (
	"bytes"
	"fmt"
	"net/http"
	"strings"

	"github.com/payhook-dev/payhook/internal/platform/signature"
)

const olderHeader = "X-Whop-Signature"

// Whop's older schemes. The current one is [signature.Standard].
var (
	TimedScheme = signature.Timed(olderHeader)
	PlainScheme = signature.Untimed{Header: olderHeader}
)

// scheme picks one scheme by the headers present, so that a request which
// fails a stronger one is never tried against a weaker one.
type scheme struct{ signature.Standard }

func (s scheme) Parse(header http.Header, body []byte) (signature.Claim, error) {
	older := strings.Join(header.Values(olderHeader), ",")
	switch {
	case len(header.Values(signature.StandardHeader)) > 0 || older == "":
		return s.Standard.Parse(header, body)
	case strings.Contains(older, "="):
		return TimedScheme.Parse(header, body)
	}
	claim, err := PlainScheme.Parse(header, body)
	// The other schemes' signed bytes start with a time or an id. Taken as a
	// body here, they would verify with no limit on their age.
	if err == nil && !bytes.HasPrefix(bytes.TrimLeft(body, " \t\r\n"), []byte("{")) {
		err = fmt.Errorf("%w: a plain %s can only sign a JSON object", signature.ErrInvalid, olderHeader)
		return signature.Claim{}, err
	}
	return claim, err
}
