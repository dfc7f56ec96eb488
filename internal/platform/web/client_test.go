package web_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/testkit"
)

func TestAConnectionDoesNotOutliveALongFreeze(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, r.RemoteAddr)
	}))
	defer server.Close()
	now := time.Now()
	client := web.NewClient(new(http.Transport), func() time.Time { return now })
	addressAfter := func(frozen time.Duration) string {
		now = testkit.AfterFreeze(now, frozen)
		request := testkit.Must(http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL, nil))
		response, err := client.Do(request)
		testkit.OK(t, err)
		defer response.Body.Close()
		return string(testkit.Must(io.ReadAll(response.Body)))
	}

	first := addressAfter(0)
	if addressAfter(web.MaxIdle-time.Second) != first {
		t.Error("a recent connection was not used again")
	}
	if addressAfter(time.Hour) == first {
		t.Error("a connection was used after an idle hour")
	}
}
