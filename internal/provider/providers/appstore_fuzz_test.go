package providers_test

import (
	"testing"

	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakeappstore"
)

func FuzzAppStoreDecoder(f *testing.F) {
	fuzzDecoder(f, "appstore", body.AppleClaim(0), body.Event{Raw: fakeappstore.Seal(body.Apple("EXPIRED", 0, 2, nil))})
}
