package remote

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// refusedError is an answer other than a success.
type refusedError struct {
	status  int
	message string
}

func (e refusedError) Error() string { return e.message }

// Status returns the status of the answer that err tells of, or 0 if it is no refusal.
func Status(err error) int {
	refusal, _ := errors.AsType[refusedError](err)
	return refusal.status
}

// Refused reports whether err is an answer with one of the statuses.
func Refused(err error, statuses ...int) bool { return slices.Contains(statuses, Status(err)) }

func (r Request) refusal(a Answer) error {
	cause := "the request failed"
	switch {
	case a.status == http.StatusUnauthorized:
		cause = "the API key is wrong, expired or revoked"
	case a.status == http.StatusForbidden:
		cause = "the API key lacks the permission to read " + cmp.Or(r.Permission, a.Path)
	case a.status == http.StatusTooManyRequests:
		cause = "the rate limit did not lift"
	case a.status/100 == 3:
		cause = "the API base redirects, and the key is sent nowhere else"
	}
	said := text.Line(text.Clip(r.redact(cmp.Or(a.message(), http.StatusText(a.status))), 500))
	return refusedError{a.status, fmt.Sprintf("%s: %s answered %d: %s", cause, a.Path, a.status, said)}
}

// message returns the provider's own words in a refusal. A proxy's page has none.
func (a Answer) message() (said string) {
	_ = payload.Read(a.Body, func(root payload.Node) {
		holders := []payload.Node{root.Get("error"), root.Get("errors", "0"), root.Get("detail", "0"), root}
		for _, holder := range holders {
			said = cmp.Or(said, holder.First("message", "detail", "msg", "errorMessage", "error_description").Text())
		}
	})
	return said
}

// A message may quote a key with its middle masked.
var quotedKey = regexp.MustCompile(`\b([rs]k|apik|polar_[op]at|pdl_\w+_apikey)_[\w*.]*[\w*]`)

func (r Request) redact(message string) string {
	return quotedKey.ReplaceAllString(strings.ReplaceAll(message, r.Token, "[key]"), "[key]")
}
