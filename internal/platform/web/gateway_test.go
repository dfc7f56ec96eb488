package web_test

import (
	"context"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/testkit"
)

type m = map[string]any

var echo = web.Handler(func(_ context.Context, r web.Request) web.Response {
	return web.JSON(200, m{
		"id": r.ID, "method": r.Method, "path": r.Path, "query": r.Query, "url": r.URL,
		"signature": r.Header.Values("X-Signature"), "body": r.Body,
	})
})

func v2(stage, path string) m {
	context := m{"requestId": "r", "stage": stage, "http": m{"method": "POST"}}
	return m{"version": "2.0", "rawPath": path, "requestContext": context}
}

func with(event, more m) m {
	for key, value := range more {
		event[key] = value
	}
	return event
}

func TestProxyEventsBecomeRequests(t *testing.T) {
	for name, c := range map[string]struct{ event, want m }{
		"v2": {
			with(v2("$default", "/a"), m{"headers": m{"x-signature": "t=1,v1=2"}, "body": "é"}),
			m{"method": "POST", "id": "r", "path": "/a", "signature": []string{"t=1,v1=2"}, "body": []byte("é")},
		},
		"base64": {
			with(v2("$default", "/a"), m{"body": "/wA=", "isBase64Encoded": true}),
			m{"body": []byte{0xff, 0}},
		},
		"a stage":             {v2("prod", "/prod/a"), m{"path": "/a"}},
		"a path like a stage": {v2("pay", "/payments/a"), m{"path": "/payments/a"}},
		"a domain": {
			with(v2("", "/prod/a"), m{"requestContext": m{
				"stage": "prod", "domainName": "example.com", "http": m{"method": "POST"},
			}}),
			m{"url": "https://example.com/prod/a"},
		},
		"v1": {
			m{
				"httpMethod": "GET", "path": "/a%7Cb", "body": nil,
				"headers": m{"X-SIGNATURE": "2"}, "multiValueHeaders": m{"X-SIGNATURE": []string{"1,1", "2"}},
			},
			m{"method": "GET", "path": "/a%7Cb", "signature": []string{"1,1", "2"}},
		},
		"v1 without repeats": {
			m{"httpMethod": "GET", "path": "/a", "headers": m{"x-Signature": "1"}},
			m{"signature": []string{"1"}},
		},
		"a v2 query, which is as sent": {
			with(v2("$default", "/a"), m{"rawQueryString": "id=a%2F%2541"}),
			m{"query": "id=a%2F%2541"},
		},
		"a v1 query, which is decoded": {
			m{"httpMethod": "GET", "path": "/a", "multiValueQueryStringParameters": m{"id": []string{"a/%41"}}},
			m{"query": "id=a%2F%2541"},
		},
		"a path that the gateway decoded": {
			with(v2("", "/users/a%41"), m{"routeKey": "ANY /users/{proxy+}", "pathParameters": m{"proxy": "a%41"}}),
			m{"path": "/users/a%2541"},
		},
		"a path that it did not": {
			with(v2("", "/users/a%7C"), m{"routeKey": "ANY /users/{proxy+}", "pathParameters": m{"proxy": "a|"}}),
			m{"path": "/users/a%7C"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			var response struct{ Body string }
			answer := testkit.Must(echo.Invoke(t.Context(), testkit.Must(json.Marshal(c.event))))
			testkit.OK(t, json.Unmarshal(answer, &response))
			testkit.Has(t, []byte(response.Body), c.want)
		})
	}
}

func TestTheLocalServerPassesTheQueryOn(t *testing.T) {
	recorder := httptest.NewRecorder()
	echo.ServeHTTP(recorder, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/a?id=a%2Fb", nil))
	testkit.Has(t, recorder.Body.Bytes(), m{"path": "/a", "query": "id=a%2Fb"})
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
