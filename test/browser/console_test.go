package browser

import (
	_ "embed"
	"flag"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/payhook-dev/payhook/internal/operator/cli"
	"github.com/payhook-dev/payhook/internal/operator/dev"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

var (
	update      = flag.Bool("update", false, "write docs/console.png")
	screenshots = flag.String("screenshots", "", "write a picture of each page into this absolute `directory`")
)

//go:embed audit.mjs
var audit string

func TestConsole(t *testing.T) {
	browser, s := newTab(t), newShop(t)
	browser.screen(390, "light")

	t.Run("the overview leads with what needs action", func(t *testing.T) {
		b := tab{t, browser.ctx}
		b.do(chromedp.Navigate(s.page("")))
		b.shows("Needs action",
			"whop", "the signing secret is probably wrong",
			"1 payer has no user", "sub_guest",
			"1 payer has no access", "user_9", "its checkout names no plan",
			"1 event could not be read",
			"1 notification did not reach the app", "user_8",
			"3 active users", "pro stripe 1", "pro whop 1", "team stripe 1")
	})

	t.Run("a ticket is answered by keyboard", func(t *testing.T) {
		b := tab{t, browser.ctx}
		b.do(chromedp.Navigate(s.page("")))
		b.tabTo("[type=search]", "")
		b.enter(" Buyer@Example.com")
		b.shows("User user_42", "No access", "ended on 3 May: the renewal of $19.00 failed",
			"Timeline", "To the app: access to pro", "Invoice of $19.00 paid", "buyer@example.com",
			"Subscription to pro canceled", "To the app: no access")
		b.tabTo("a", "Invoice of $19.00 not paid")
		b.enter("")
		b.shows("invoice.payment_failed", `"amount_due":1900`)
		b.tabTo("a", "user_42")
		b.enter("")
		b.shows("User user_42")
	})

	t.Run("every page fits and can be read", func(t *testing.T) {
		b := tab{t, browser.ctx}
		b.do(chromedp.Navigate(s.page("deliveries?status=failed")))
		delivery := evaluate[string](b, `document.querySelector(".rows a").getAttribute("href")`)
		for name, path := range map[string]string{
			"overview":   "",
			"lapsed":     "user?id=user_42",
			"no-plan":    "user?id=user_9",
			"long":       "user?id=" + longUser,
			"no-user":    "search?q=guest@example.com",
			"not-found":  "search?q=x" + longUser,
			"events":     "events",
			"event":      "event?id=evt_unreadable",
			"deliveries": "deliveries",
			"delivery":   delivery,
			"problem":    "event?id=absent",
		} {
			b.audit(name, s.page(path))
		}
		if *update {
			b.screen(1200, "light")
			b.do(chromedp.Navigate(s.page("search?q=buyer@example.com")))
			b.photograph(testkit.Root("docs", "console.png"))
		}
	})

	t.Run("a copied command makes the repair", func(t *testing.T) {
		b := tab{t, browser.ctx}
		b.do(chromedp.Navigate(s.page("search?q=guest@example.com")))
		b.tabTo("textarea", "payhook link customer/")
		b.do(chromedp.KeyEvent("a", chromedp.KeyModifiers(chromedp.ModifierCtrl)))
		command := strings.Replace(evaluate[string](b, "getSelection().toString()"), "USER_ID", "user_10", 1)
		testkit.Has(t, command, "payhook link customer/stripe/cus_guest user_10")

		var out strings.Builder
		unset := func(string) (string, bool) { return "", false }
		env := cli.Env{Out: &out, Err: &out, Now: s.clock.Now, LookupEnv: unset}
		if cli.Run(t.Context(), env, strings.Fields(command)[1:]) != 0 {
			t.Fatal(out.String())
		}
		b.do(chromedp.Reload())
		b.shows("User user_10", "Has access", "The pro subscription is active")
	})
}

// audit checks a page at each width, light and dark.
func (b tab) audit(name, url string) {
	b.do(chromedp.Navigate(url))
	for _, width := range []int64{390, 1280} {
		for _, scheme := range []string{"light", "dark"} {
			view := fmt.Sprintf("%s-%d-%s", name, width, scheme)
			b.screen(width, scheme)
			for _, fault := range evaluate[[]string](b, audit) {
				b.t.Errorf("%s: %s", view, fault)
			}
			if *screenshots != "" {
				b.photograph(filepath.Join(*screenshots, view+".png"))
			}
		}
	}
}

func TestTheCatalogueAndWarnings(t *testing.T) {
	b, s := newTab(t), shop{t: t, clock: new(testkit.Clock)}
	env := map[string]string{"PAYHOOK_CATALOG": testkit.Root("examples", "plans.toml"), "PAYHOOK_PLANS": "price_*=pro"}
	server, err := dev.Start(t.Context(), dev.Options{
		Dir: t.TempDir(), Addr: "127.0.0.1:0", Notifications: io.Discard, Log: io.Discard, Now: s.clock.Now,
		LookupEnv: func(name string) (string, bool) { return env[name], env[name] != "" },
	})
	testkit.OK(t, err)
	t.Cleanup(server.Close)
	s.url = server.URL
	s.send(body.Subscription("updated", s.second(), "past_due", body.On("price_pro", "price_more")))
	s.send(body.Purchase("completed", s.second(), m{"metadata": m{"plan": "tokens_100"}}))
	s.send(body.Subscription("created", s.second(), "active", subscriber(longUser), body.On("price_new")))
	s.await("", "1 user: unmapped price")

	b.audit("warnings", s.page(""))
	b.shows("not as a pattern", "1 user: past due")
	b.tabTo("a", "Plans")
	b.enter("")
	b.shows("Plans in force", "Gives pro for 365 days")
	b.audit("catalog", s.page("catalog"))
	b.audit("sold", s.page("user?id=u1"))
	b.shows("Has access, but needs a look", "it comes with team", "100 bought")
}
