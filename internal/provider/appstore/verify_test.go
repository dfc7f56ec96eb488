package appstore_test

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/appstore"
	"github.com/payhook-dev/payhook/internal/provider/appstore/signer"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/emulator"
	"github.com/payhook-dev/payhook/internal/testkit/fakeappstore"
)

type m = body.M

func verifier(roots ...*x509.Certificate) *appstore.Verifier {
	return testkit.Must(appstore.VerifierFor(testkit.Settings("PAYHOOK_APPSTORE_APPS", fakeappstore.Apps), roots...))
}

func TestEachSpoiledNotificationIsRefusedForItsOwnReason(t *testing.T) {
	cases, roots := fakeappstore.Cases()
	v := verifier(roots...)
	for _, c := range cases {
		t.Run(c.Name, func(t *testing.T) {
			// A good chain that is remembered must not vouch for the next.
			testkit.OK(t, v.Verify(t.Context(), nil, appstore.NotificationBody(cases[0].Token), testkit.Epoch))
			for range 2 {
				err := v.Verify(t.Context(), nil, appstore.NotificationBody(c.Token), testkit.Epoch)
				if _, refused := errors.AsType[signature.Code](err); refused != (c.Refusal != "") ||
					!strings.Contains(fmt.Sprint(err), c.Refusal) {
					t.Fatalf("got %v, want %q", err, c.Refusal)
				}
			}
		})
	}
}

func TestOnlyTheTokenThatIsVerifiedIsRead(t *testing.T) {
	s := fakeappstore.Signer()
	v := verifier(s.Chain[signer.Root])
	good := string(fakeappstore.Seal(body.Apple("EXPIRED", 0, 2, nil)))
	good = good[1 : len(good)-1]
	forged := string(body.Apple("SUBSCRIBED", 0, 1, nil).Bytes())
	forged = forged[1 : len(forged)-1]
	claim := string(fakeappstore.Seal(body.AppleClaim(0)))
	for _, text := range []string{"", "[]", "{}", `{"signedPayload":7}`, "{" + forged + "}",
		"{" + forged + "," + good + "}", claim} {
		if err := v.Verify(t.Context(), nil, []byte(text), testkit.Epoch); !errors.Is(err, signature.ErrMissing) {
			t.Errorf("%.40s: got %v", text, err)
		}
	}
	for _, text := range []string{"{" + good + "," + forged + "}", claim[:len(claim)-1] + "," + good + "}"} {
		testkit.OK(t, v.Verify(t.Context(), nil, []byte(text), testkit.Epoch))
		testkit.Has(t, write(body.Event{Provider: "appstore", Raw: []byte(text)}).Event.Type, "EXPIRED")
	}
}

func TestClaimedTransactions(t *testing.T) {
	s := fakeappstore.Signer()
	v := verifier(s.Chain[signer.Root])
	sign := func(s *signer.Signer, more m) string { return testkit.Must(s.Sign(body.AppleTransaction(0, more))) }
	for token, want := range map[string]error{
		sign(s, nil):                                         nil,
		sign(s, m{"environment": "Sandbox"}):                 nil,
		sign(s, m{"environment": "Xcode"}):                   signature.ErrInvalid,
		sign(s, m{"bundleId": "com.example.other"}):          signature.ErrInvalid,
		sign(testkit.Must(signer.New("a stranger")), nil):    appstore.ErrUnknownRoot,
		fakeappstore.Token(body.Apple("EXPIRED", 0, 2, nil)): signature.ErrInvalid,
		"MIIT0gYJKoZIhvcNAQcCoIITwzCC":                       signature.ErrMalformed,
	} {
		if err := v.VerifyTransaction(token, testkit.Epoch); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

// The file has the certificates that Apple signs with. Only Apple has their key, so
// a token gets as far as its signature.
func TestApplesOwnChainLeadsToThePinnedRoot(t *testing.T) {
	s := *fakeappstore.Signer()
	rest := testkit.Must(os.ReadFile("testdata/apple-chain.pem"))
	for _, place := range []int{signer.Leaf, signer.Intermediate} {
		var block *pem.Block
		block, rest = pem.Decode(rest)
		s.Chain[place] = testkit.Must(x509.ParseCertificate(block.Bytes))
	}
	err := verifier().VerifyTransaction(testkit.Must(s.Sign(body.AppleTransaction(0))), testkit.Epoch)
	testkit.Has(t, fmt.Sprint(err),
		"invalid_signature: the transaction has no ES256 signature that matches its certificate")
}

func TestAFunctionsVerifierIsOffOrTrustsAppleAlone(t *testing.T) {
	if _, err := appstore.Provider.NewVerifier(testkit.Settings()); !errors.Is(err, provider.ErrOff) {
		t.Errorf("with no apps: %v", err)
	}
	t.Setenv("PAYHOOK_APPSTORE_ROOT", fakeappstore.RootFile(t))
	v := testkit.Must(appstore.Provider.NewVerifier(testkit.Settings("PAYHOOK_APPSTORE_APPS", fakeappstore.Apps)))
	err := v.Verify(t.Context(), nil, fakeappstore.Seal(body.Apple("SUBSCRIBED", 0, 1, nil)), testkit.Epoch)
	if !errors.Is(err, appstore.ErrUnknownRoot) {
		t.Errorf("under another root: %v", err)
	}
}

// FuzzVerifier checks that nothing but the signed text is accepted, and that each refusal has a code.
func FuzzVerifier(f *testing.F) {
	s := fakeappstore.Signer()
	v, good := verifier(s.Chain[signer.Root]), fakeappstore.Token(body.Apple("SUBSCRIBED", 0, 1, nil))
	signed := good[:strings.LastIndex(good, ".")+1]
	for _, seed := range []string{"", ".", "e30.e30.", "bnVsbA.bnVsbA.", good[:99]} {
		f.Add(seed, uint16(0), uint16(60000))
		f.Add(seed, uint16(700), uint16(1))
	}
	f.Fuzz(func(t *testing.T, insert string, at, cut uint16) {
		from := min(int(at), len(good))
		token := good[:from] + insert + good[min(from+int(cut), len(good)):]
		err := v.Verify(t.Context(), nil, appstore.NotificationBody(token), testkit.Epoch)
		if _, refused := errors.AsType[signature.Code](err); !refused &&
			(err != nil || !strings.HasPrefix(token, signed)) {
			t.Fatalf("got %v for %s", err, token)
		}
	})
}

func BenchmarkVerify(b *testing.B) {
	root, text := fakeappstore.Signer().Chain[signer.Root], fakeappstore.Seal(body.Apple("SUBSCRIBED", 0, 1, nil))
	v := appstore.NewVerifier(appstore.Apps{"com.example.app": 1234567890}, time.Minute, root)
	for b.Loop() {
		testkit.OK(b, v.Verify(b.Context(), nil, text, testkit.Epoch))
	}
}

func TestTheFixtureIsSignedUnderTheTestsRoot(t *testing.T) {
	text := testkit.Must(emulator.LoadFixture(testkit.Root("events", "appstore.json"))).Body
	testkit.OK(t, verifier(fakeappstore.Signer().Chain[signer.Root]).Verify(t.Context(), nil, text, testkit.Epoch))
	testkit.Has(t, write(body.Event{Provider: "appstore", Raw: text}).Event.Record,
		"subscription/appstore/subscription_fixture")
}
