// Package browser tests the console in Chromium. It is a module of its own, so
// that the browser's driver stays out of payhook's dependencies.
package browser

import (
	"context"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/payhook-dev/payhook/internal/testkit"
)

// browserVariable names the browser, where it is not on PATH.
const browserVariable = "PAYHOOK_TEST_BROWSER"

// tab is a page in a browser of its own.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func findBrowser(t *testing.T) string {
	for _, name := range []string{os.Getenv(browserVariable), "chromium", "google-chrome", "chromium-browser"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	const missing = "no browser was found: install Chromium, or set " + browserVariable
	if os.Getenv("CI") == "true" {
		t.Fatal(missing)
	}
	t.Skip("the console's browser test is skipped, as " + missing)
	return ""
}

func newTab(t *testing.T) tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(findBrowser(t)),
		chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0)) // as root, Chromium does not start with one
	// The limit is there to end a hang, not to measure speed.
	ctx, stop := context.WithTimeout(context.Background(), 5*time.Minute)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)
	return tab{t, ctx}
}

func (b tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	testkit.OK(b.t, chromedp.Do(b.ctx, steps...))
}

func evaluate[T any](b tab, expression string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](expression))
	testkit.OK(b.t, err)
	return value
}

// screen sets the window's width, and a light or dark scheme.
func (b tab) screen(width int64, scheme string) {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(width, 600))
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
	})
	testkit.OK(b.t, err)
}

// tabTo presses Tab until an element that matches the selector, and has the text, has the focus.
func (b tab) tabTo(selector, text string) {
	b.t.Helper()
	for range 100 {
		b.do(chromedp.KeyEvent(kb.Tab))
		matches := evaluate[bool](b, "document.activeElement.matches(`"+selector+"`)")
		if !matches || !strings.Contains(evaluate[string](b, "document.activeElement.textContent"), text) {
			continue
		}
		if evaluate[string](b, "getComputedStyle(document.activeElement).outlineStyle") == "none" {
			b.t.Errorf("%s does not show that it has the focus", selector)
		}
		return
	}
	b.t.Fatalf("the keyboard does not reach %s with %q", selector, text)
}

// enter types text, presses Enter, and waits for the next page.
func (b tab) enter(text string) {
	b.t.Helper()
	_, err := chromedp.RunResponse(b.ctx, chromedp.KeyEvent(text+kb.Enter))
	testkit.OK(b.t, err)
}

// shows checks that the visible text has the phrases, in that order.
func (b tab) shows(phrases ...string) {
	b.t.Helper()
	page := strings.Join(strings.Fields(evaluate[string](b, "document.body.innerText")), " ")
	rest, found := page, false
	for _, phrase := range phrases {
		if _, rest, found = strings.Cut(rest, phrase); !found {
			b.t.Fatalf("%q is missing, or out of order, in:\n%s", phrase, page)
		}
	}
}

func (b tab) photograph(path string) {
	b.t.Helper()
	picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
	testkit.OK(b.t, err)
	testkit.OK(b.t, os.WriteFile(path, picture, 0o644))
}
