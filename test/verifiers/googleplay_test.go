package verifiers

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"net/http"
	"os"
	"testing"

	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakegoogle"
)

func TestGooglesLibraryAgrees(t *testing.T) {
	need(t, "npm")
	cases, signer := fakegoogle.Tokens(testkit.Epoch), fakegoogle.Signer()
	var tokens []string
	for _, c := range cases {
		tokens = append(tokens, c.Token)
	}
	key := pem.Block{Type: "PUBLIC KEY", Bytes: testkit.Must(x509.MarshalPKIXPublicKey(&signer.Key.PublicKey))}
	input := testkit.Must(json.Marshal(body.M{
		"now": testkit.Epoch.UnixMilli(), "keys": body.M{signer.KeyID: string(pem.EncodeToMemory(&key))},
		"audience": signer.Audience, "sender": signer.Sender, "tokens": tokens,
	}))
	dir := t.TempDir()
	testkit.OK(t, os.CopyFS(dir, os.DirFS("testdata")))
	run(t, dir, nil, "npm", "install", "--prefix", dir, "--prefer-offline", "--no-audit", "--ignore-scripts",
		"google-auth-library@11.4.1")
	var verdicts []bool
	testkit.OK(t, json.Unmarshal(run(t, dir, input, "node", "googleplay.mjs"), &verdicts))
	testkit.Has(t, len(verdicts), len(cases))

	google := fakegoogle.New(new(testkit.Clock).Now)
	defer google.Close()
	ours := googleplay.Verifier{
		Sender: signer.Sender, Audience: signer.Audience, Keys: googleplay.PublishedKeys(google.URL),
	}
	for i, c := range cases {
		err := ours.Verify(t.Context(), http.Header{"Authorization": {"Bearer " + c.Token}}, nil, testkit.Epoch)
		if verdicts[i] != (err == nil) {
			t.Errorf("%s: Google's library says %v, and payhook %v", c.Name, verdicts[i], err)
		}
	}
}
