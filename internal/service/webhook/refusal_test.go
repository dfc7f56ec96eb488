package webhook_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// unmarkable is a store that fails to write any marker.
type unmarkable struct {
	store.Store
	tries int
}

func (u *unmarkable) Mark(context.Context, store.Marker) error {
	u.tries++
	return errors.New("throttled")
}

func TestCountingRefusalsChangesNoAnswer(t *testing.T) {
	r, e := newRig(t), body.Subscription("created", 0, "active")
	db := &unmarkable{Store: r.store}
	r.Store = db
	testkit.Has(t, r.send(body.Customer(0, "u1")), m{"processed": true})
	testkit.Has(t, db.tries, 0)

	forged := testkit.Sign("stripe", e.Bytes(), "whsec_other", r.clock.Now())
	for range 200 {
		testkit.Has(t, r.post("stripe", forged, e.Bytes()), m{"status": 400, "error": "invalid_signature"})
	}
	testkit.Has(t, r.send(e), m{"processed": true})
	testkit.Has(t, []int{db.tries, strings.Count(r.log.String(), "throttled")}, []int{1, 1})
}
