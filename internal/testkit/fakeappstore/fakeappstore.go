// Package fakeappstore signs tests' events as the App Store would, under a root of its own.
package fakeappstore

import (
	"encoding/json"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/payhook-dev/payhook/internal/provider/appstore/signer"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// Apps is PAYHOOK_APPSTORE_APPS for the events that package body builds.
const Apps = "com.example.app=1234567890"

// Signer returns the chain that tests sign with.
var Signer = sync.OnceValue(func() *signer.Signer { return testkit.Must(signer.New("tests")) })

// RootFile returns a path for PAYHOOK_APPSTORE_ROOT.
func RootFile(t testing.TB) string {
	path := filepath.Join(t.TempDir(), "root.pem")
	testkit.OK(t, os.WriteFile(path, Signer().RootPEM(), 0o600))
	return path
}

// Seal returns an event's body with its tokens signed.
func Seal(e body.Event) []byte { return testkit.Must(Signer().Seal(e.Bytes())) }

// Token returns a notification's or a claim's outer token.
func Token(e body.Event) string {
	var tokens struct{ SignedPayload, SignedTransaction string }
	_ = json.Unmarshal(Seal(e), &tokens) // Seal writes JSON
	return tokens.SignedPayload + tokens.SignedTransaction
}
