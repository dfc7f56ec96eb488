package lemonsqueezy_test

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/provider/lemonsqueezy"
	"github.com/payhook-dev/payhook/internal/testkit"
)

func redact(body string) string { return string(lemonsqueezy.Provider.Redact([]byte(body))) }

func TestLinksAreHiddenWhereverABodyIsCut(t *testing.T) {
	for _, name := range []string{"subscription", "order", "invoice"} {
		body := string(testkit.Must(os.ReadFile("testdata/" + name + ".json")))
		shown := redact(body)
		if !json.Valid([]byte(shown)) || !strings.Contains(shown, "api.lemonsqueezy.com") {
			t.Errorf("too much of the %s is gone:\n%s", name, shown)
		}
		firstLink := strings.Index(body, "https:")
		for i := range body {
			if shown := redact(body[min(i, firstLink) : i+1]); strings.Contains(shown, "private") {
				t.Fatalf("a link shows in:\n%s", shown)
			}
			if shown := redact(body[min(i, firstLink):]); strings.Contains(shown, "private") {
				t.Fatalf("a link shows in:\n%s", shown)
			}
		}
	}
}

func TestLinksAreHiddenHoweverTheyAreWritten(t *testing.T) {
	for _, link := range []string{
		`https://shop.example/private`,
		`HTTPS:\/\/shop.example\/private`,
		`https\u003a\u002f\u002Fshop.example/private`,
		`/billing?expires=1\u0026signature=private`,
		`{\"url\":\"https:\\\/\\\/shop.example\\\/private\"}`,
		`https://api.lemonsqueezy.com/v1/files/1?signature=private`,
		`https://api.lemonsqueezy.com.example/private`,
	} {
		testkit.Has(t, redact(`{"a":"`+link+`","b":"x\\"}`), `{"a":"[link hidden]","b":"x\\"}`)
	}
	testkit.Has(t, redact("not JSON: https://shop.example/private"), "[link hidden]")
}
