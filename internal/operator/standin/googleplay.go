package standin

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/provider/googleplay/signer"
)

// The parties to a sample.
const (
	samplePackage = "com.example.app"
	sampleSender  = "sample@example.iam.gserviceaccount.com"
	sampleKeyID   = "payhook-sample"
)

func init() { All[googleplay.Name] = StandIn{Verifier: newPlayVerifier, Sign: signPlay} }

// playSample is a notification, with what Google's API then says of its purchase.
type playSample struct {
	Notification json.RawMessage `json:"notification"`
	Purchase     json.RawMessage `json:"purchase"`
	Order        json.RawMessage `json:"order"`
}

// playDir holds the key that signs samples, and the last sample of each token.
func (l Local) playDir() string { return filepath.Join(l.Dir, googleplay.Name) }

func (l Local) playKeyFile() string { return filepath.Join(l.playDir(), "key.der") }

func (l Local) playSampleFile(token string) string {
	return filepath.Join(l.playDir(), fmt.Sprintf("%.16x.json", sha256.Sum256([]byte(token))))
}

func (l Local) playKey() (*rsa.PrivateKey, error) {
	der, err := os.ReadFile(l.playKeyFile())
	if err != nil {
		return nil, err
	}
	key, err := x509.ParsePKCS1PrivateKey(der)
	if err != nil {
		return nil, fmt.Errorf("%s is damaged: remove it", l.playKeyFile())
	}
	return key, nil
}

// makePlayKey keeps the key of whichever command makes one first.
func (l Local) makePlayKey() (*rsa.PrivateKey, error) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err == nil {
		err = l.publish(l.playKeyFile(), x509.MarshalPKCS1PrivateKey(key), os.Link)
	}
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	return l.playKey()
}

// publish puts a whole file in its place, so that the server never reads half of it.
func (l Local) publish(path string, content []byte, place func(from, to string) error) error {
	draft := path + "." + rand.Text()
	if err := errors.Join(os.MkdirAll(l.playDir(), 0o700), os.WriteFile(draft, content, 0o600)); err != nil {
		return err
	}
	defer os.Remove(draft)
	return place(draft, path)
}

func signPlay(l Local, text []byte) (http.Header, []byte, error) {
	var sample playSample
	var about map[string]json.RawMessage
	if json.Unmarshal(text, &sample) != nil || json.Unmarshal(sample.Notification, &about) != nil {
		return nil, nil, errors.New(`a Google Play event is {"notification":{…},"purchase":{…}}: ` +
			"what Pub/Sub carries, and what Google's API says of its token")
	}
	key, err := l.playKey()
	if errors.Is(err, fs.ErrNotExist) {
		key, err = l.makePlayKey()
	}
	for _, field := range about {
		var named struct{ PurchaseToken string }
		if json.Unmarshal(field, &named) == nil && named.PurchaseToken != "" && sample.Purchase != nil && err == nil {
			err = l.publish(l.playSampleFile(named.PurchaseToken), text, os.Rename)
		}
	}
	if err != nil {
		return nil, nil, err
	}
	pubSub := signer.Signer{Key: key, KeyID: sampleKeyID, Sender: sampleSender, Audience: sampleKeyID}
	header, err := pubSub.Header(l.Now())
	return header, signer.Push(rand.Text(), sample.Notification, l.Now()), err
}

// playVerifier takes this directory's samples and, once it is turned on, Google's pushes.
type playVerifier struct {
	samples, google googleplay.Verifier
	off             error
}

func newPlayVerifier(l Local) (provider.Verifier, error) {
	base, err := l.googleBase()
	if base == "" {
		base = googleplay.KeysHost
	}
	v := playVerifier{samples: googleplay.Verifier{
		Apps:   append([]string{samplePackage}, googleplay.Apps(l.Settings)...),
		Sender: sampleSender, Audience: sampleKeyID,
		Keys: func(context.Context, string, time.Time) (*rsa.PublicKey, error) {
			key, err := l.playKey()
			if errors.Is(err, fs.ErrNotExist) {
				return nil, nil
			} else if err != nil {
				return nil, err
			}
			return &key.PublicKey, nil
		},
	}}
	v.google, v.off = googleplay.NewVerifier(l.Settings, googleplay.PublishedKeys(base))
	return v, err
}

func (v playVerifier) Verify(ctx context.Context, header http.Header, body []byte, now time.Time) error {
	bearer, _ := strings.CutPrefix(header.Get("Authorization"), "Bearer ")
	switch token, _, err := jwt.NewParser().ParseUnverified(bearer, jwt.MapClaims{}); {
	case err == nil && token.Header["kid"] == sampleKeyID:
		return v.samples.Verify(ctx, header, body, now)
	case v.off != nil:
		return v.off
	}
	return v.google.Verify(ctx, header, body, now)
}
