package merchants

import (
	"encoding/json"
	"testing"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// FuzzListedObjects checks that whatever is listed gives only facts that can be stored,
// and the same ones in a replay at another time.
func FuzzListedObjects(f *testing.F) {
	all := []merchant{paddle, lemon, polar, whop}
	kinds := []string{
		"subscription", "membership", "transaction", "order", "payment", "adjustment", "refund", "dispute",
	}
	for i, of := range all {
		for _, e := range append(of.refunded, of.sale, of.subscription(0, "active", "1"), of.payment(0, "2", true)) {
			f.Add(uint8(i), string(testkit.Must(json.Marshal(e.Body["data"]))),
				`{"at":"`+body.ISO(9)+`","user":"u","quantity":2,`+
					`"benefit_grant":"g","later_payment":true,"metadata":{}}`)
		}
	}
	rules := testkit.Settings().Rules
	f.Fuzz(func(t *testing.T, which uint8, text, notes string) {
		o := remote.Object{Text: []byte(text), ReadAt: billing.TimeOf(testkit.Epoch)}
		if json.Unmarshal([]byte(notes), &o.Context) != nil || !json.Valid(o.Text) {
			return
		}
		p, digest := all[int(which)%len(all)].Provider, func() string { return "digest" }
		for _, kind := range kinds {
			stored := remote.WrapAs(kind)(o)
			first, replayed := p.Decode(stored, rules, 1, digest), p.Decode(stored, rules, 2, digest)
			if first.Err != nil {
				continue
			}
			testkit.Has(t, replayed.Patches, first.Patches)
			for _, patch := range first.Patches {
				if testkit.OK(t, patch.Check()); patch.Key.ID == "" {
					t.Fatalf("%s gives a record with no id", stored)
				}
			}
		}
	})
}
