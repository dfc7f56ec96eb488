package console

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/explain"
	"github.com/payhook-dev/payhook/internal/testkit"
)

func TestALargeStackIsCountedSeldom(t *testing.T) {
	clock, counts, records := new(testkit.Clock), 0, 1
	var failure error
	c := &cache{now: clock.Now, patience: time.Hour, count: func(context.Context) (figures, error) {
		counts++
		return figures{Census: explain.Census{Records: records, Active: counts}}, failure
	}}
	shows := func(again bool, count int) figures {
		t.Helper()
		f := c.get(t.Context(), again)
		testkit.Has(t, f.Active, count)
		return f
	}
	shows(false, 1)
	records = smallStack
	shows(false, 2)
	clock.Advance(figuresLife - time.Second)
	testkit.Has(t, shows(false, 2).At, testkit.Epoch)
	clock.Advance(time.Second)
	shows(false, 3)
	shows(true, 4)

	for _, site := range []string{"cross-site", "same-origin"} {
		r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, Root+"?count", nil)
		r.Header.Set("Sec-Fetch-Site", site)
		testkit.Must(console{figures: c}.overview(r))
	}
	shows(false, 5)

	failure = errors.New("throttled")
	if f := shows(true, 5); !errors.Is(f.Err, failure) {
		t.Errorf("the failure is %v", f.Err)
	}
}

func TestASlowCountDoesNotHoldThePage(t *testing.T) {
	started, finish := make(chan struct{}, 2), make(chan struct{})
	c := &cache{now: new(testkit.Clock).Now, count: func(ctx context.Context) (figures, error) {
		started <- struct{}{}
		<-finish
		return figures{Census: explain.Census{Records: smallStack}}, ctx.Err()
	}}
	for range 2 {
		request, end := context.WithCancel(t.Context())
		if f := c.get(request, true); !f.Counting || (overview{Figures: f}).Calm() {
			t.Errorf("got %+v", f)
		}
		end()
	}
	close(finish)
	testkit.Eventually(t, "the count", func() bool { return !c.get(t.Context(), false).Counting })
	testkit.Has(t, []int{len(started), c.get(t.Context(), false).Records}, []int{1, smallStack})
}
