package eventfile_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/payhook-dev/payhook/internal/operator/eventfile"
	"github.com/payhook-dev/payhook/internal/testkit"
)

func scan(saved []byte) string {
	var found []string
	for o := range eventfile.Objects(saved) {
		if o.Err != nil {
			o.JSON = []byte("!")
		}
		found = append(found, fmt.Sprintf("%d:%s", o.Line, o.JSON))
	}
	return strings.Join(found, " ")
}

func TestEveryLayoutInEveryEncoding(t *testing.T) {
	const a, b = `{"a":"é"}`, `{"b":2}`
	for text, want := range map[string]string{
		"{\n  \"a\": \"é\"\n}":        "1:" + a,
		a + "\n\n" + b + "\n":         "1:" + a + " 3:" + b,
		"[\n" + a + ",\n" + b + "\n]": "2:" + a + " 3:" + b,
		"{\"object\":\"list\",\"data\":[\n" + a + ",\n" + a + "]}\n\uFEFF{\"object\":\"list\",\"data\":[]}": "2:" + a + " 3:" + a,
		a + "\n{\"cut\":\n" + b + "\nwords\n42\n" + a:                                                       "1:" + a + " 2:! 3:" + b + " 4:! 5:! 6:" + a,
		"[\n  {\n    \"x\": oops\n  },\n  " + b + "\n]\n" + a + "\nwords":                                   "3:! 5:" + b + " 7:" + a + " 8:!",
	} {
		for _, saved := range []string{text, strings.ReplaceAll(text, "\n", "\r\n"), strings.ReplaceAll(text, "\n", "\r")} {
			for _, as := range []encoding.Encoding{
				unicode.UTF8, unicode.UTF8BOM, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
				unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
			} {
				if got := scan(testkit.Must(as.NewEncoder().Bytes([]byte(saved)))); got != want {
					t.Errorf("%q as %s:\n got %s\nwant %s", saved, as, got, want)
				}
			}
		}
	}
}

func TestALegacyCodePageIsNotGuessed(t *testing.T) {
	if got := scan([]byte("{\"a\":\"\xe9\"}\n{}")); got != "1:! 2:{}" {
		t.Error(got)
	}
}

func TestObjectsBecomeEvents(t *testing.T) {
	type m = map[string]any
	const object = `{"object":"subscription","livemode":true,"created":100,"items":{"data":[{"current_period_start":200}]},"trial_end":900}`
	testkit.Has(t, testkit.Must(eventfile.StripeEvent([]byte(object), time.Time{})),
		m{"type": "customer.subscription.imported", "created": 200, "livemode": true, "data": m{"object": m{"trial_end": 900}}})
	testkit.Has(t, testkit.Must(eventfile.StripeEvent([]byte(object), time.Unix(300, 0))), m{"created": 300})
	testkit.Has(t, testkit.Must(eventfile.StripeEvent([]byte(`{"object":"customer","created":1}`), time.Time{})), m{"type": "customer.updated"})
	if _, err := eventfile.StripeEvent([]byte(`{"object":"invoice"}`), time.Time{}); !errors.Is(err, eventfile.ErrOtherObject) {
		t.Errorf("an invoice gave %v", err)
	}
}
