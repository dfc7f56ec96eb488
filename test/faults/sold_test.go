//go:build unix

package faults

import (
	"encoding/json"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/catalogfile"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/model"
)

// today is the present of the histories of what is sold, as the server has a real clock.
var today = time.Now().UTC().Truncate(time.Second)

// selling returns the server's policy.
func selling() billing.Policy {
	policy := testkit.Settings("PAYHOOK_PAST_DUE_ACCESS", model.Grace).Policy
	catalog := testkit.Must(catalogfile.Parse("the model's", []byte(model.Catalog)))
	policy.Plans = testkit.Must(policy.Plans.With(catalog))
	return policy
}

// shopper returns a user who buys passes, packs and an add-on.
func shopper(seed uint64, rng *rand.Rand) story {
	h := model.Sold(seed)
	for len(h.Want) < 4 { // the user and three records
		h = model.Sold(rng.Uint64())
	}
	for i, e := range h.Events {
		h.Events[i].Body = redated(e.Body)
	}
	for what, want := range h.Want {
		h.Want[what] = redated(want)
	}
	return story{user: strings.TrimPrefix(h.User, billing.UserPrefix), deliveries: h.Deliveries(rng), sold: h.Want}
}

// nearModelsNow matches the times of the year on each side of [model.Now], in both spellings.
var nearModelsNow = regexp.MustCompile(`:18[89]\d{7}\b|20(29|30)-[-\dT:]+Z`)

// redated moves an object's times from around [model.Now] to around today.
func redated(object body.M) (moved body.M) {
	by := today.Sub(time.Unix(model.Now, 0))
	text := nearModelsNow.ReplaceAllStringFunc(string(testkit.Must(json.Marshal(object))), func(at string) string {
		if seconds, isUnix := strings.CutPrefix(at, ":"); isUnix {
			return ":" + strconv.Itoa(testkit.Must(strconv.Atoi(seconds))+int(by.Seconds()))
		}
		return testkit.Must(time.Parse(time.RFC3339, at)).Add(by).Format(time.RFC3339)
	})
	testkit.Must(0, json.Unmarshal([]byte(text), &moved))
	return moved
}

// checkSold holds what the shoppers have against the truth.
func (x *outcome) checkSold() {
	checked := 0
	for _, s := range x.stories {
		if s.sold == nil {
			continue
		}
		checked++
		e := testkit.Must(x.ledger(today).Entitlements(x.Context(), s.user))
		for what, truth := range s.sold {
			var got any = e
			if key, err := billing.ParseKey(what); err == nil {
				got = e.View(key)
			}
			if fault := testkit.Mismatch(truth, got); fault != "" {
				x.Errorf("%s%s", what, fault)
			}
		}
	}
	if x.Logf("%d buyers from the catalogue were compared with the truth", checked); checked == 0 {
		x.Error("nobody bought from the catalogue")
	}
}
