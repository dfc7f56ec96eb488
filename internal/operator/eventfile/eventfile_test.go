package eventfile_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/payhook-dev/payhook/internal/operator/eventfile"
	"github.com/payhook-dev/payhook/internal/operator/textfile"
	"github.com/payhook-dev/payhook/internal/testkit"
)

func scan(saved []byte) string {
	var found []string
	for o := range eventfile.Objects(textfile.Decode(saved)) {
		if o.Page != nil {
			continue
		}
		if o.Err != nil {
			o.JSON = []byte("!")
		}
		found = append(found, fmt.Sprintf("%d:%s", o.Line, o.JSON))
	}
	return strings.Join(found, " ")
}

func TestEveryLayoutInEveryEncoding(t *testing.T) {
	const a, b, list = `{"a":"é"}`, `{"b":2}`, `{"object":"list","data":[`
	encodings := []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	}
	for _, c := range []struct {
		lines []string
		want  string
	}{
		{[]string{"{", `  "a": "é"`, "}"}, "1:" + a},
		{[]string{a, "", b, ""}, "1:" + a + " 3:" + b},
		{[]string{"[", a + ",", b, "]"}, "2:" + a + " 3:" + b},
		{[]string{list, a + ",", a + "]}", "\uFEFF" + list + "]}"}, "2:" + a + " 3:" + a},
		{[]string{a, `{"cut":`, b, "words", "42", a}, "1:" + a + " 2:! 3:" + b + " 4:! 5:! 6:" + a},
		{[]string{"[", "  {", `    "x": oops`, "  },", "  " + b, "]", a, "words"}, "3:! 5:" + b + " 7:" + a + " 8:!"},
		{[]string{"id,Status", "sub_1,active", "sub_2,active"}, "0:!"},
	} {
		for _, lineBreak := range []string{"\n", "\r\n", "\r"} {
			for _, as := range encodings {
				saved := strings.Join(c.lines, lineBreak)
				if got := scan(testkit.Must(as.NewEncoder().Bytes([]byte(saved)))); got != c.want {
					t.Errorf("%q as %s:\n got %s\nwant %s", saved, as, got, c.want)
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
	wrap := func(object string, asOf int64) ([]byte, error) {
		var at time.Time
		if asOf > 0 {
			at = time.Unix(asOf, 0)
		}
		return eventfile.StripeEvent([]byte(object), at, time.Unix(1000, 0))
	}
	const subscription = `{"object":"subscription","livemode":true,"created":100,"trial_end":900,` +
		`"items":{"data":[{"current_period_start":200},{"current_period_start":5000}]}}`
	testkit.Has(t, testkit.Must(wrap(subscription, 0)), m{
		"type": "customer.subscription.imported", "created": 200, "livemode": true,
		"data": m{"object": m{"trial_end": 900}},
	})
	testkit.Has(t, testkit.Must(wrap(subscription, 300)), m{"created": 300})
	testkit.Has(t, testkit.Must(wrap(subscription, 150)), m{"created": 200})
	testkit.Has(t, testkit.Must(wrap(`{"object":"customer","created":1}`, 0)), m{"type": "customer.updated"})
	testkit.Has(t, testkit.Must(wrap(`{"object":"checkout.session","status":"complete","created":7}`, 300)),
		m{"type": "checkout.session.completed", "created": 7})
	for object, want := range map[string]error{
		`{"object":"invoice"}`:                             eventfile.ErrOtherObject,
		`{"object":"checkout.session","status":"expired"}`: eventfile.ErrUnfinished,
	} {
		if _, err := wrap(object, 300); !errors.Is(err, want) {
			t.Errorf("%s gave %v", object, err)
		}
	}
}

func FuzzObjects(f *testing.F) {
	f.Add([]byte("{\"object\":\"list\",\"data\":[{\"customer\":{\"object\":\"subscription\"}}]}\n[\n{\"cut"))
	f.Fuzz(func(t *testing.T, text []byte) {
		for o := range eventfile.Objects(text) {
			if o.Err != nil || o.Page != nil {
				continue
			}
			for _, object := range append(eventfile.Expanded(o.JSON), o.JSON) {
				if !json.Valid(object) {
					t.Errorf("%q gave %q", text, object)
				}
			}
		}
	})
}
