package merchants

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakemerchant"
)

var sdks = []string{
	"@paddle/paddle-node-sdk@3.10.0", "@lemonsqueezy/lemonsqueezy.js@4.0.0", "@polar-sh/sdk@1.0.1", "@whop/sdk@0.0.42",
}

func run(t *testing.T, dir string, args ...string) []byte {
	var stderr bytes.Buffer
	command := exec.CommandContext(t.Context(), args[0], args[1:]...)
	command.Dir, command.Stderr = dir, &stderr
	// Whop's SDK takes its address from these.
	command.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "WHOP_") })
	out, err := command.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", args, err, out, &stderr)
	}
	return out
}

// Each SDK must page through the stand-in to its last object, with the very requests that a sync sends.
func TestTheProvidersSDKsSendTheSameRequests(t *testing.T) {
	if _, err := exec.LookPath("npm"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("npm is not installed")
	}
	dir := t.TempDir()
	testkit.OK(t, os.CopyFS(dir, os.DirFS("testdata")))
	install := []string{"npm", "install", "--prefix", dir, "--prefer-offline", "--no-audit", "--ignore-scripts"}
	run(t, dir, append(install, sdks...)...)

	origins := map[string]string{
		"paddle": "api.paddle.com", "lemonsqueezy": "api.lemonsqueezy.com",
		"polar": "api.polar.sh", "whop": "api.whop.com",
	}
	onEach(t, func(r *rig) {
		r.set("PAYHOOK_LEMONSQUEEZY_STORE", "1")
		var ids []string
		for n := range 5 {
			id := fmt.Sprint(n + 1)
			e := r.subscription(n, "active", id)
			if r.Provider.Name == "paddle" { // its SDK needs these
				cycle := m{"billing_cycle": m{"interval": "month", "frequency": 1}, "items": []m{}}
				e = e.With(m{"data": body.Join(e.Body["data"].(m), cycle)})
			}
			r.account.Hold(e)
			ids = append(ids, id)
		}
		since, asked := time.Unix(body.Start-day, 0), -day
		switch r.Provider.Name {
		case "polar":
			r.heard(r.sale, body.PolarBenefit("revoked", 9, "g-1"))
			ids, asked = append(ids, r.saleID), asked-1
		case "whop":
			asked-- // it leaves out the instant itself
		}
		testkit.Must(r.syncer.Sync(r.Context(), since))
		ours := slices.Sorted(slices.Values(r.account.Requests()))

		input := testkit.Must(json.Marshal(m{
			"provider": r.Provider.Name, "base": r.account.URL, "key": fakemerchant.Key,
			"company": fakemerchant.Company, "since": body.ISO(asked),
		}))
		var got struct{ IDs, Origins []string }
		testkit.OK(r.T, json.Unmarshal(run(r.T, dir, "node", "sdks.mjs", string(input)), &got))
		slices.Sort(got.IDs)
		testkit.Has(r.T, got, m{"IDs": ids, "Origins": []string{"https://" + origins[r.Provider.Name]}})
		if diff := cmp.Diff(slices.Sorted(slices.Values(r.account.Requests())), ours); diff != "" {
			r.Errorf("the SDK (-) and the sync (+) ask differently:\n%s", diff)
		}
	})
}
