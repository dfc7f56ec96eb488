package web_test

import (
	"context"
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/testkit"
)

type m = map[string]any

var echo = web.Handler(func(_ context.Context, r web.Request) web.Response {
	return web.JSON(200, m{"method": r.Method, "path": r.Path, "signature": r.Header.Values("X-Signature"), "body": r.Body, "id": r.ID})
})

func v2(stage, path string) m {
	return m{"version": "2.0", "rawPath": path, "requestContext": m{"requestId": "r", "stage": stage, "http": m{"method": "POST"}}}
}

func with(event, more m) m {
	for key, value := range more {
		event[key] = value
	}
	return event
}

func TestProxyEventsBecomeRequests(t *testing.T) {
	for name, c := range map[string]struct{ event, want m }{
		"v2":                  {with(v2("$default", "/a"), m{"headers": m{"x-signature": "t=1,v1=2"}, "body": "é"}), m{"method": "POST", "id": "r", "path": "/a", "signature": []string{"t=1,v1=2"}, "body": []byte("é")}},
		"base64":              {with(v2("$default", "/a"), m{"body": "/wA=", "isBase64Encoded": true}), m{"body": []byte{0xff, 0}}},
		"a stage":             {v2("prod", "/prod/a"), m{"path": "/a"}},
		"a path like a stage": {v2("pay", "/payments/a"), m{"path": "/payments/a"}},
		"v1": {m{"httpMethod": "GET", "path": "/a%7Cb", "body": nil, "headers": m{"X-SIGNATURE": "2"}, "multiValueHeaders": m{"X-SIGNATURE": []string{"1,1", "2"}}},
			m{"method": "GET", "path": "/a%7Cb", "signature": []string{"1,1", "2"}}},
		"v1 without repeats": {m{"httpMethod": "GET", "path": "/a", "headers": m{"x-Signature": "1"}}, m{"signature": []string{"1"}}},
		"a path that the gateway decoded": {with(v2("$default", "/users/a%41"), m{"routeKey": "ANY /users/{proxy+}", "pathParameters": m{"proxy": "a%41"}}),
			m{"path": "/users/a%2541"}},
		"a path that it did not": {with(v2("$default", "/users/a%7C"), m{"routeKey": "ANY /users/{proxy+}", "pathParameters": m{"proxy": "a|"}}),
			m{"path": "/users/a%7C"}},
	} {
		t.Run(name, func(t *testing.T) {
			var response struct{ Body string }
			testkit.OK(t, json.Unmarshal(testkit.Must(echo.Invoke(t.Context(), testkit.Must(json.Marshal(c.event)))), &response))
			testkit.Has(t, []byte(response.Body), c.want)
		})
	}
}

func TestBadEvents(t *testing.T) {
	event := testkit.Must(json.Marshal(with(v2("", "/a"), m{"body": "not base64!", "isBase64Encoded": true})))
	testkit.Has(t, testkit.Must(echo.Invoke(t.Context(), event)), m{"statusCode": 400})
	for _, event := range []string{`{"private":1}`, `private`} {
		if _, err := echo.Invoke(t.Context(), []byte(event)); err == nil || strings.Contains(err.Error(), "private") {
			t.Errorf("%s gave %v", event, err)
		}
	}
}

func TestAHandlerMustFinishBeforeTheBudgetAndLambdasDeadline(t *testing.T) {
	for _, left := range []time.Duration{time.Second, time.Hour} {
		lambda, cancel := context.WithTimeout(t.Context(), left)
		var got time.Time
		testkit.Must(web.Handler(func(ctx context.Context, _ web.Request) web.Response {
			got, _ = ctx.Deadline()
			return web.NotFound()
		}).Invoke(lambda, testkit.Must(json.Marshal(v2("", "/")))))
		if limit, _ := lambda.Deadline(); got.IsZero() || !got.Before(limit) || time.Until(got) > web.Budget {
			t.Errorf("with %s left, the deadline is in %s", left, time.Until(got))
		}
		cancel()
	}
}
