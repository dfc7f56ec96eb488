package api

import (
	"net/url"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
)

const usersRoute = "users"

var kinds = map[string]billing.Kind{
	"subscriptions": billing.KindSubscription,
	"payments":      billing.KindPayment,
	"invoices":      billing.KindInvoice,
}

// target is the user or the record that a request asks about.
type target struct {
	route, provider, id string
	// parameter is the query parameter that holds the id, if the path does not.
	parameter string
}

// parsePath decodes segments once, after the split, so that an id may hold a slash.
func parsePath(path string) (t target, ok bool) {
	segments := strings.Split(strings.TrimPrefix(path, "/"), "/")
	for i, segment := range segments {
		decoded, err := url.PathUnescape(segment)
		if err != nil || decoded == "" {
			return t, false
		}
		segments[i] = decoded
	}
	switch route := segments[0]; {
	case slices.Equal(segments, []string{"entitlements"}):
		return target{route: usersRoute, parameter: "user_id"}, true
	case route == usersRoute && len(segments) == 3 && segments[2] == "entitlements":
		return target{route: usersRoute, id: segments[1]}, true
	case kinds[route] != "" && len(segments) == 2:
		return target{route: route, provider: segments[1], parameter: "id"}, true
	case kinds[route] != "" && len(segments) == 3:
		return target{route: route, provider: segments[1], id: segments[2]}, true
	}
	return t, false
}

// readQuery takes the id from the query, or says what is wrong with it. It never
// guesses between two ids, as the answer would be about somebody else.
func (t *target) readQuery(query string) (problem string) {
	if t.parameter == "" {
		return ""
	}
	values, err := url.ParseQuery(query)
	if err != nil {
		return "the query cannot be read: percent-encode the id"
	}
	ids := values[t.parameter]
	if len(ids) != 1 || ids[0] == "" {
		return "give the id once, as ?" + t.parameter + "=ID"
	}
	t.id = ids[0]
	return ""
}
