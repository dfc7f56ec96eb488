package cli_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/operator/cli"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakestripe"
)

// stripeAccount returns an account that holds the events' objects, and the command that syncs it.
func (r *rig) stripeAccount(events ...body.Event) (*fakestripe.Server, func(flags ...string) []string) {
	account := fakestripe.New(r.clock.Now)
	r.t.Cleanup(account.Close)
	for _, e := range events {
		account.Put(fakestripe.ObjectOf(e))
	}
	return account, func(flags ...string) []string {
		return append([]string{"sync", "stripe", "--api-base", account.URL}, flags...)
	}
}

func TestASyncBesideAServer(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.deliver(body.Subscription("updated", 0, "active"))
		_, sync := r.stripeAccount(
			body.Subscription("deleted", 1, "canceled"),
			body.Subscription("updated", 1, "active", body.NoUser, m{"id": "sub_2", "customer": "cus_2"}),
			body.Subscription("updated", 1, "active", body.NoUser, m{"id": "sub_3", "customer": "cus_3"}),
			body.Checkout("completed", 1, m{"subscription": "sub_2", "customer": "cus_2", "client_reference_id": "u2"}),
			body.Invoice("paid", 1, "paid"),
		)
		r.pipe(fakestripe.Key, "secret", "set", "stripe-api")

		says(t, r.run(sync("--dry-run")...), "differs subscription/stripe/sub_1", "status active -> canceled",
			"missing subscription/stripe/sub_2", "no user subscription/stripe/sub_3 plan pro, customer cus_3",
			"5 checked, 2 missing, 3 different", "1 paying with no user", "nothing was changed")
		testkit.Has(t, r.access("u1"), m{"active": true})
		testkit.Has(t, r.json("events", "list"), m{"items": []m{{}}})

		testkit.Has(t, r.json(sync()...), m{"added": 2, "repaired": 3, "no_user": 1, "finished": true})
		testkit.Has(t, r.access("u1"), m{"active": false})
		testkit.Has(t, r.access("u2"), m{"plan": "pro"})
		says(t, r.run("user", "u1"), "sync.subscription")
		testkit.Eventually(t, "the notification", func() bool {
			return strings.Contains(r.run("deliveries", "list"), "subscription.ended")
		})
		says(t, r.run("replay", "--all"), "6 unchanged")
		says(t, r.run(sync()...), "5 checked, 0 added, 0 repaired")
	})
}

func TestADryRunCreatesNoStack(t *testing.T) {
	r, dir := newRig(t), filepath.Join(t.TempDir(), "absent")
	_, sync := r.stripeAccount(body.Subscription("updated", 0, "active"))
	var out strings.Builder
	env := r.cliEnv(map[string]string{"STRIPE_API_KEY": fakestripe.Key}, "", &out, &out)
	testkit.Has(t, cli.Run(t.Context(), env, sync("--dry-run", "--data", dir)), 0)
	says(t, out.String(), "There is no local stack", "subscription/stripe/sub_1")
	if _, err := os.Stat(dir); !os.IsNotExist(err) {
		t.Errorf("the directory was made: %v", err)
	}
}

func TestASyncOfEventsOnly(t *testing.T) {
	r := newRig(t)
	account, sync := r.stripeAccount()
	missed := body.Subscription("updated", 0, "active")
	account.Put(missed.Body)
	r.pipe(fakestripe.Key, "secret", "set", "stripe-api")
	says(t, r.run(sync("--events", "--dry-run")...), "missing subscription/stripe/sub_1 ("+id(missed)+")")
	says(t, r.run(sync("--events")...), "1 checked, 1 added")
	testkit.Has(t, r.json(sync("--events")...), m{"items": []m{}, "checked": 0})
}

func TestASyncNamesWhatIsWrongWithItsKey(t *testing.T) {
	for key, cause := range map[string]string{
		"":                "there is no API key: set STRIPE_API_KEY",
		"whsec_hunter2":   "it is a webhook's signing secret",
		"pk_test_hunter2": "it is a publishable key",
		"rk_live_hunter2": "a live-mode key, and this stack's PAYHOOK_MODE is test",
		"rk_test_hunter2": "the API key is wrong",
		`export STRIPE_API_KEY="` + fakestripe.Key + `"`: `unknown status "frozen"`,
	} {
		r := newRig(t)
		_, sync := r.stripeAccount(body.Subscription("updated", 0, "frozen"))
		var out strings.Builder
		env := r.cliEnv(map[string]string{"STRIPE_API_KEY": key, "PAYHOOK_MODE": "test"}, "", &out, &out)
		testkit.Has(t, cli.Run(t.Context(), env, sync(r.flags...)), 1)
		if says(t, out.String(), cause); strings.Contains(out.String(), "hunter2") {
			t.Errorf("the key is shown: %s", &out)
		}
	}
}

func TestQuietSendsOnlyChangesOfAccess(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		_, sync := r.stripeAccount(body.Customer(0, "u1"), body.Subscription("updated", 0, "active", body.NoUser),
			body.Invoice("paid", 1, "paid"))
		r.pipe(fakestripe.Key, "secret", "set", "stripe-api")
		r.run(sync("--quiet")...)
		r.run("import", "--quiet", r.file(body.Purchase("completed", 0, m{"client_reference_id": "u2"}).Bytes()))
		r.run("replay", "--all")
		says(t, r.fails("replay", "--all", "--quiet"), "--quiet is for files alone")

		// These come after the quiet changes of their records, which have then been handled.
		r.deliver(body.Subscription("deleted", 9, "canceled", body.NoUser), body.Charge("refunded", 9, 1900))
		var sent string
		testkit.Eventually(t, "the notifications", func() bool {
			sent = r.run("deliveries", "list")
			return strings.Contains(sent, "subscription.ended") && strings.Contains(sent, "payment.refunded") &&
				strings.Contains(sent, "entitlements.changed")
		})
		for _, receipt := range []string{"subscription.started", "payment.succeeded", "invoice.paid"} {
			if strings.Contains(sent, receipt) {
				t.Errorf("the app got %s:\n%s", receipt, sent)
			}
		}
	})
}
