package googleplay_test

import (
	"context"
	"crypto/rsa"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakegoogle"
)

type m = body.M

var notice = body.PlayNotice("subscription", "t1").Bytes()

func verifier() googleplay.Verifier {
	return googleplay.Verifier{
		Apps: []string{body.PlayApp}, Sender: fakegoogle.Sender, Audience: fakegoogle.Audience,
		Keys: func(_ context.Context, id string, _ time.Time) (*rsa.PublicKey, error) {
			return map[string]*rsa.PublicKey{"1": &fakegoogle.Signer().Key.PublicKey}[id], nil
		},
	}
}

func bearer(token string) http.Header { return http.Header{"Authorization": {"Bearer " + token}} }

func codeOf(t *testing.T, err error) signature.Code {
	t.Helper()
	code, refused := errors.AsType[signature.Code](err)
	if err != nil && !refused {
		t.Fatalf("%v is no refusal", err)
	}
	return code
}

func TestEachFaultOfATokenIsRefused(t *testing.T) {
	for _, c := range fakegoogle.Tokens(testkit.Epoch) {
		err := verifier().Verify(t.Context(), bearer(c.Token), notice, testkit.Epoch)
		if code := codeOf(t, err); string(code) != c.Refusal {
			t.Errorf("%s: got %v, want %q", c.Name, err, c.Refusal)
		}
		if said := fmt.Sprint(err); strings.Contains(said, c.Token) || strings.Contains(said, fakegoogle.Audience+`"`) {
			t.Errorf("%s: %q gives too much away", c.Name, said)
		}
	}
}

func TestHeadersAndBodies(t *testing.T) {
	valid := testkit.Must(fakegoogle.Signer().Header(testkit.Epoch))
	token := strings.TrimPrefix(valid.Get("Authorization"), "Bearer ")
	stranger := body.PlayPush(m{"packageName": "com.example.other"})
	answer := body.PlayAnswer(0, "t1", body.PlaySubscription("ACTIVE"))
	for name, c := range map[string]struct {
		header http.Header
		body   []byte
		want   signature.Code
	}{
		"no header":           {http.Header{}, notice, signature.ErrMissing},
		"another scheme":      {http.Header{"Authorization": {"Basic " + token}}, notice, signature.ErrMalformed},
		"a lower-case scheme": {http.Header{"Authorization": {"bearer " + token}}, notice, ""},
		"another package":     {valid, stranger.Bytes(), signature.ErrInvalid},
		"a forged answer":     {valid, answer.Bytes(), signature.ErrInvalid},
		"one beside a push":   {valid, answer.With(body.PlayNotice("", "t1").Body).Bytes(), signature.ErrInvalid},
		"an unreadable body":  {valid, []byte("{"), ""},
		"no package":          {valid, body.PlayPush(m{"packageName": nil}).Bytes(), ""},
	} {
		if err := verifier().Verify(t.Context(), c.header, c.body, testkit.Epoch); codeOf(t, err) != c.want {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}

func TestTheDefaultAudienceIsTheRequestsURL(t *testing.T) {
	const url = "https://example.execute-api.us-east-1.amazonaws.com/prod/webhooks/googleplay"
	v, s := verifier(), fakegoogle.Signer()
	s.Audience = url
	header := testkit.Must(s.Header(testkit.Epoch))
	verify := func(url string) error {
		return v.Verify(provider.WithURL(t.Context(), url), header, notice, testkit.Epoch)
	}
	testkit.Has(t, codeOf(t, verify(url)), signature.ErrInvalid) // the setting comes first
	v.Audience = ""
	testkit.OK(t, verify(url))
	testkit.Has(t, codeOf(t, verify(url+"/other")), signature.ErrInvalid)
	if err := verify(""); !errors.Is(err, provider.ErrOff) {
		t.Errorf("with no audience at all: %v", err)
	}
}

func TestKeysAreFetchedSeldomAndAnOutageRefusesNothing(t *testing.T) {
	clock := new(testkit.Clock)
	google := fakegoogle.New(clock.Now)
	defer google.Close()
	v := verifier()
	v.Keys = googleplay.PublishedKeys(google.URL)
	step := func(wait time.Duration, keyID, want string, fetches int) {
		t.Helper()
		clock.Advance(wait)
		s := fakegoogle.Signer()
		s.KeyID = keyID
		err := v.Verify(t.Context(), testkit.Must(s.Header(clock.Now())), notice, clock.Now())
		if !strings.HasPrefix(fmt.Sprint(err), want) || google.Calls("certs") != fetches {
			t.Fatalf("got %v after %d fetches, want %s after %d", err, google.Calls("certs"), want, fetches)
		}
	}
	step(0, "1", "<nil>", 1)
	step(59*time.Minute, "1", "<nil>", 1)
	step(0, "new", "invalid_signature", 2)
	step(time.Second, "newer", "invalid_signature", 2)
	google.Fail("certs", http.StatusServiceUnavailable)
	step(time.Minute, "new", "fetch Google's keys", 3)
	step(0, "new", "fetch Google's keys", 3)
	step(0, "1", "<nil>", 3)
	step(time.Hour, "1", "fetch Google's keys", 4)
	google.Fail("certs", 0)
	step(0, "1", "<nil>", 5)
}

func TestSettings(t *testing.T) {
	for _, c := range []struct{ name, value, fault string }{
		{googleplay.AppsVariable, `"com.example.app, com.example.b_2"`, ""},
		{googleplay.AppsVariable, "com.example.app=123", "not a package name"},
		{googleplay.AppsVariable, "example", "not a package name"},
		{googleplay.AppsVariable, "com.exa mple.app", "not a package name"},
		{googleplay.SenderVariable, "serviceAccount:Push@example.iam.gserviceaccount.com", ""},
		{googleplay.SenderVariable, "me@example.com", "not one service account"},
		{googleplay.SenderVariable, fakegoogle.Sender + "," + fakegoogle.Sender, "not one service account"},
		{googleplay.SenderVariable, "google-play-developer-notifications@system.gserviceaccount.com", "Google's own"},
		{googleplay.AudienceVariable, "a b", "has a space"},
	} {
		_, err := providers.Settings.FromMap(map[string]string{c.name: c.value})
		if (err == nil) != (c.fault == "") || !strings.Contains(fmt.Sprint(err), c.fault) {
			t.Errorf("%s=%s: got %v, want %q", c.name, c.value, err, c.fault)
		}
	}
	for _, alone := range [][]string{
		{googleplay.AppsVariable, body.PlayApp}, {googleplay.SenderVariable, fakegoogle.Sender},
	} {
		if _, err := googleplay.Provider.NewVerifier(testkit.Settings(alone...)); !errors.Is(err, provider.ErrOff) {
			t.Errorf("with only %s: %v", alone[0], err)
		}
	}
}

// FuzzToken checks that only what the key signed is taken, and that all else is refused with a code.
func FuzzToken(f *testing.F) {
	// Another process has another key, so a token is known by its signed part.
	signedPart := func(token string) string { return strings.TrimSpace(token[:strings.LastIndex(token, ".")+1]) }
	valid := map[string]bool{}
	for _, c := range fakegoogle.Tokens(testkit.Epoch) {
		if f.Add(c.Token, notice); c.Refusal == "" {
			valid[signedPart(c.Token)] = true
		}
	}
	f.Fuzz(func(t *testing.T, token string, text []byte) {
		err := verifier().Verify(t.Context(), bearer(token), text, testkit.Epoch)
		if codeOf(t, err) == "" && !valid[signedPart(token)] {
			t.Fatalf("took %q", token)
		}
	})
}
