//go:build unix

package deployed

import (
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/provider/appstore/signer"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakegoogle"
)

// push tells the stack of a purchase, with a token from a service account.
func (s *stack) push(t testing.TB, token, sender string) m {
	address, subscription := s.webhookURL("googleplay"), fakegoogle.Signer()
	subscription.Sender = sender
	// The emulator's gateway has a host of its own.
	subscription.Audience = strings.Replace(address, region+".amazonaws.com", "localhost", 1)
	notice := body.PlayNotice("subscription", token).Bytes()
	return s.request(t, "POST", address, testkit.Must(subscription.Header(time.Now())), notice)
}

func (s *stack) sellOnGooglePlay(t testing.TB) {
	stranger := s.push(t, "play_gus", "push@stranger.iam.gserviceaccount.com")
	testkit.Has(t, stranger, m{"http": 400, "error": "invalid_signature"})

	// In live mode, a test purchase grants only to those in TestUsers.
	test := m{"testPurchase": m{}}
	for user, fields := range map[string]m{"gus": nil, "reviewer": test, "tester": test} {
		token := "play_" + user
		s.google.Put(token, body.PlaySubscription("ACTIVE", body.PlayUser(user), fields))
		testkit.Has(t, s.push(t, token, fakegoogle.Sender), m{"http": 200, "processed": true})
		s.await(t, "the acknowledgement", func() bool { return s.google.Calls(token+":acknowledge") > 0 })
		testkit.Has(t, s.get(t, "/users/"+user+"/entitlements"), m{"active": user != "tester"})
	}
	s.awaitBus(t, changed("gus", m{"plan": "pro", "provider": "googleplay"}))
	s.awaitBus(t, changed("reviewer", m{"plan": "pro"}))

	s.google.Put("play_kim", body.PlaySubscription("ACTIVE", body.PlayUser(nil)))
	claim := m{"user_id": "kim", "provider": "googleplay", "id": "play_kim"}
	testkit.Has(t, s.change(t, "/claims", claim), m{"http": 200, "plan": "pro"})
	s.await(t, "the acknowledgement", func() bool { return s.google.Calls("play_kim:acknowledge") > 0 })
}

// notApple has a chain like Apple's. The functions' environment offers them its root.
var notApple = testkit.Must(signer.New("deployed"))

func (s *stack) refuseWhatAppleDidNotSign(t testing.TB) {
	sale := testkit.Must(notApple.Seal(body.Apple("SUBSCRIBED", 0, 1, nil).Bytes()))
	answer := s.request(t, "POST", s.webhookURL("appstore"), bearer(""), sale)
	testkit.Has(t, answer, m{"http": 400, "error": "invalid_signature"})

	transaction := testkit.Must(notApple.Sign(body.AppleTransaction(0)))
	claim := m{"user_id": "lee", "provider": "appstore", "transaction": transaction}
	testkit.Has(t, s.change(t, "/claims", claim), m{"http": 400})
	testkit.Has(t, s.get(t, "/users/lee/entitlements"), m{"active": false})
}
