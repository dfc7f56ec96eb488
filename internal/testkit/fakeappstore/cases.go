package fakeappstore

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha512"
	"crypto/x509"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/payhook-dev/payhook/internal/provider/appstore/signer"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

type m = body.M

// Case is a notification that differs in one way from a good one.
type Case struct {
	Name, Token string
	// Refusal is a part of the reason to refuse it at [testkit.Epoch], or "" if it is good.
	Refusal string
}

// forgery is a way to sign any one token.
type forgery struct {
	name, refusal string
	sign          func(content m) string
}

// Cases returns notifications, a good one first, and the roots to judge them under.
func Cases() (cases []Case, roots []*x509.Certificate) {
	good := body.Apple("SUBSCRIBED", 0, 1, nil).Body["signedPayload"].(m)
	data := good["data"].(m)
	with := func(more m) m { return body.Join(good, m{"data": body.Join(data, more)}) }
	add := func(name, refusal string, n m) {
		cases = append(cases, Case{name, Token(body.Event{Body: m{"signedPayload": n}}), refusal})
	}
	add("good", "", good)

	// Each way to sign is tried on each of the three tokens.
	sealed := body.Join(data)
	nested := []string{"signedTransactionInfo", "signedRenewalInfo"}
	for _, field := range nested {
		sealed[field] = testkit.Must(Signer().Sign(data[field].(m)))
	}
	ways, roots := forgeries()
	for _, f := range ways {
		cases = append(cases, Case{f.name, f.sign(with(sealed)), f.refusal})
		for _, field := range nested {
			add(f.name+" in "+field, f.refusal, with(m{field: f.sign(data[field].(m))}))
		}
	}

	const otherApp, otherNumber, otherEnvironment = "does not name", "another number", "only Production and Sandbox"
	inner := func(field string, more m) m { return with(m{field: body.Join(data[field].(m), more)}) }
	in := func(environment string) m {
		return body.Apple("SUBSCRIBED", 0, 1, m{"environment": environment}).Body["signedPayload"].(m)
	}
	unnumbered := in("Sandbox")
	delete(unnumbered["data"].(m), "appAppleId")
	add("the sandbox, with no number", "", unnumbered)
	add("Xcode", otherEnvironment, in("Xcode"))
	add("LocalTesting", otherEnvironment, in("LocalTesting"))
	add("another app's number", otherNumber, with(m{"appAppleId": 7}))
	add("another app's transaction", "transaction is for another", inner(nested[0], m{"bundleId": "com.example.other"}))
	add("a sandbox transaction", "transaction is for another", inner(nested[0], m{"environment": "Sandbox"}))
	add("sandbox renewal info", "renewal info is for another", inner(nested[1], m{"environment": "Sandbox"}))

	bare := body.Join(good)
	delete(bare, "data")
	add("about no app", otherApp, bare)
	app := m{"bundleId": "com.example.app", "appAppleId": 1234567890, "environment": "Production"}
	for _, part := range []string{"data", "summary", "appData", "externalPurchaseToken"} {
		about := func(more m) m { return body.Join(bare, m{part: body.Join(app, more)}) }
		add("our "+part, "", about(nil))
		add("another app's "+part, otherApp, about(m{"bundleId": "com.example.other"}))
		add("another number's "+part, otherNumber, about(m{"appAppleId": 7}))
	}
	add("an external sandbox purchase", "", body.Join(bare, m{
		"externalPurchaseToken": m{"bundleId": "com.example.app", "externalPurchaseId": "SANDBOX_1"},
	}))
	return cases, roots
}

func forgeries() (ways []forgery, roots []*x509.Certificate) {
	ours, stranger := Signer(), testkit.Must(signer.New("a stranger"))
	roots = []*x509.Certificate{ours.Chain[signer.Root]}
	by := func(name, refusal string, s *signer.Signer) {
		ways = append(ways, forgery{name, refusal, func(content m) string { return testkit.Must(s.Sign(content)) }})
	}
	// trusted makes a chain whose root is trusted, with one certificate changed.
	trusted := func(name, refusal string, changed int, edit func(*x509.Certificate)) {
		s := testkit.Must(signer.New(name, func(place int, draft *x509.Certificate) {
			if place == changed {
				edit(draft)
			}
		}))
		roots = append(roots, s.Chain[signer.Root])
		by(name, refusal, s)
	}
	const noRoot, notIssued, unmarked = "do not lead to Apple's root", "did not issue", "not for signing"
	const outOfDate, noSignature = "outside the dates", "no ES256 signature"

	by("another root", noRoot, stranger)
	mixed := func(key *signer.Signer, leaf, intermediate, root *signer.Signer) *signer.Signer {
		return &signer.Signer{Key: key.Key, Chain: [3]*x509.Certificate{leaf.Chain[0], intermediate.Chain[1],
			root.Chain[2]}}
	}
	by("our root after another's chain", noRoot, mixed(stranger, stranger, stranger, ours))
	by("another's leaf on our chain", notIssued, mixed(stranger, stranger, ours, ours))
	by("our leaf on another's chain", noRoot, mixed(ours, ours, stranger, ours))
	by("another key", noSignature, mixed(stranger, ours, ours, ours))
	by("a third certificate that is not the root", "", mixed(ours, ours, ours, stranger))
	renamed := testkit.Must(signer.New("tests", func(place int, draft *x509.Certificate) {
		if place == signer.Intermediate {
			draft.Subject.CommonName = "another name"
		}
	}))
	by("a leaf that names another issuer", notIssued, mixed(ours, renamed, ours, ours))
	trusted("an intermediate that is no authority", notIssued, signer.Intermediate, func(c *x509.Certificate) {
		c.IsCA = false
	})

	signedAt := time.Unix(body.Start, 0)
	for place, name := range []string{"leaf", "intermediate", "root"} {
		if place != signer.Root {
			trusted("an unmarked "+name, unmarked, place, func(c *x509.Certificate) { c.ExtraExtensions = nil })
		}
		for off, refusal := range map[time.Duration]string{time.Minute: "", 61 * time.Second: outOfDate} {
			trusted(name+" expired for "+off.String(), refusal, place, func(c *x509.Certificate) {
				c.NotAfter = signedAt.Add(-off)
			})
			trusted(name+" valid in "+off.String(), refusal, place, func(c *x509.Certificate) {
				c.NotBefore = signedAt.Add(off)
			})
		}
	}

	edited := func(name, refusal string, edit func(t *jwt.Token) (key any)) {
		ways = append(ways, forgery{name, refusal, func(content m) string {
			t := ours.Draft(body.Join(content))
			return testkit.Must(t.SignedString(edit(t)))
		}})
	}
	x5c := ours.Draft(nil).Header["x5c"].([]string)
	for name, chain := range map[string]any{"no": nil, "two": x5c[:2], "four": append(x5c[:3:3], x5c[2])} {
		edited(name+" certificates", "certificates, not 3",
			func(t *jwt.Token) any { t.Header["x5c"] = chain; return ours.Key })
	}
	for name, chain := range map[string][]any{
		"leaf": {"AAAA", x5c[1], x5c[2]}, "intermediate": {x5c[0], "AAAA", x5c[2]},
	} {
		edited("an unreadable "+name, "cannot be read",
			func(t *jwt.Token) any { t.Header["x5c"] = chain; return ours.Key })
	}
	for method, key := range map[jwt.SigningMethod]any{
		jwt.SigningMethodNone: jwt.UnsafeAllowNoneSignatureType, jwt.SigningMethodHS256: ours.Chain[0].Raw,
	} {
		edited("alg "+method.Alg(), noSignature, func(t *jwt.Token) any {
			t.Method, t.Header["alg"] = method, method.Alg()
			return key
		})
	}
	// The right key with another hash, and each half of the signature as long as ES384 wants it.
	ways = append(ways, forgery{"alg ES384", noSignature, func(content m) string {
		t := ours.Draft(content)
		t.Header["alg"] = "ES384"
		text := testkit.Must(t.SigningString())
		digest, halves := sha512.Sum384([]byte(text)), make([]byte, 96)
		r, s, _ := ecdsa.Sign(rand.Reader, ours.Key, digest[:]) // the key is sound
		r.FillBytes(halves[:48])
		s.FillBytes(halves[48:])
		return text + "." + t.EncodeSegment(halves)
	}})
	edited("a date in the future", "timestamp_out_of_tolerance", func(t *jwt.Token) any {
		t.Claims.(jwt.MapClaims)["signedDate"] = testkit.Epoch.Add(301 * time.Second).UnixMilli()
		return ours.Key
	})
	return append(ways, forgery{"changed content", noSignature, func(content m) string {
		parts := strings.Split(testkit.Must(ours.Sign(content)), ".")
		parts[1] = strings.Split(testkit.Must(ours.Sign(body.Join(content, m{"more": 1}))), ".")[1]
		return strings.Join(parts, ".")
	}}, forgery{"no token", "malformed_signature", func(m) string { return "e30.e30" }}), roots
}
