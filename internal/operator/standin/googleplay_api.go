package standin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/provider/googleplay/playapi"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/service/play"
)

// googleBase returns the address that takes every call for Google, or "" for Google's own.
func (l Local) googleBase() (string, error) {
	value, _ := l.LookupEnv(playapi.BaseVariable)
	base := strings.TrimRight(text.ID(value), "/")
	if base == "" {
		return "", nil
	}
	u, err := url.Parse(base)
	if err == nil && (u.Scheme == "http" || u.Scheme == "https") && base == u.Scheme+"://"+u.Host {
		if address, _ := netip.ParseAddr(u.Hostname()); address.IsLoopback() || u.Hostname() == "localhost" {
			return base, nil
		}
	}
	return "", fmt.Errorf("%s: must be a loopback URL with no path, such as http://127.0.0.1:8085",
		playapi.BaseVariable)
}

// PlayAPI returns what `payhook dev` reads purchases from: the samples that were
// sent and, for the apps in the settings, Google. The key is the environment's, else kept's.
func PlayAPI(l Local, kept secret.Source) (play.Google, error) {
	base, err := l.googleBase()
	if value, _ := l.LookupEnv(googleplay.APIKey.Variable()); strings.TrimSpace(value) != "" {
		keys, keyErr := secret.Parse(googleplay.APIKey, value)
		if kept = fixedSecret(keys); keyErr != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", googleplay.APIKey.Variable(), keyErr))
		}
	}
	return playAPI{l, &playapi.Google{Secrets: kept, Base: base, Clock: remote.Clock{Now: l.Now}}}, err
}

type fixedSecret []string

func (s fixedSecret) Current(context.Context, secret.Spec) ([]string, error) { return s, nil }
func (s fixedSecret) Recheck(context.Context, secret.Spec) ([]string, error) { return s, nil }

type playAPI struct {
	Local
	google play.Google
}

func (p playAPI) sample(token string) (sample playSample, sent bool, err error) {
	content, err := os.ReadFile(p.playSampleFile(token))
	if errors.Is(err, fs.ErrNotExist) {
		return sample, false, nil
	}
	if err == nil {
		err = json.Unmarshal(content, &sample)
	}
	return sample, true, err
}

func (p playAPI) Read(ctx context.Context, a *googleplay.Answer) error {
	sample, sent, err := p.sample(a.Token)
	switch {
	case !sent && slices.Contains(googleplay.Apps(p.Settings), a.Package):
		return p.google.Read(ctx, a)
	case !sent:
		a.Refused = http.StatusNotFound
	case sample.Order != nil:
		a.Orders = []json.RawMessage{sample.Order}
	}
	a.Purchase = sample.Purchase
	return err
}

func (p playAPI) Acknowledge(ctx context.Context, purchase googleplay.Purchase) error {
	if _, sent, err := p.sample(purchase.Key.ID); sent {
		return err
	}
	return p.google.Acknowledge(ctx, purchase)
}
