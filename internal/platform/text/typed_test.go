package text_test

import (
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/text"
)

func TestID(t *testing.T) {
	for typed, want := range map[string]string{
		" alice\r\n":            "alice",
		"\uFEFFalice\u200b":     "alice",
		"\u00a0sub_\u00ad1\t":   "sub_1",
		`"auth0|1"`:             "auth0|1",
		"“alice\u200b” ":        "alice",
		`"alice "`:              "alice ",
		"o'brien":               "o'brien",
		`"a" or "b"`:            `"a" or "b"`,
		"Zoë van Dam #2":        "Zoë van Dam #2",
		"می\u200cخواهم":         "می\u200cخواهم",
		"\u202a\u200b \u202c":   "",
		" not \xff UTF-8\u200b": "not \xff UTF-8",
	} {
		if got := text.ID(typed); got != want {
			t.Errorf("%q gave %q, want %q", typed, got, want)
		}
	}
}

func TestDuration(t *testing.T) {
	for typed, want := range map[string]time.Duration{
		"0": 0, "0d": 0, "250ms": 250 * time.Millisecond, "36h": 36 * time.Hour, "1d12h": 36 * time.Hour,
		"1.5 Days": 36 * time.Hour, " 1 hour 30 min ": 90 * time.Minute, "2w": 14 * text.Day,
	} {
		if got, ok := text.Duration(typed); !ok || got != want {
			t.Errorf("%q gave %v, %t", typed, got, ok)
		}
	}
	for _, typed := range []string{"", "7", "d", "-1h", "-1d", "1M", "1 month", "2s 4s", "1,5h", "1d!", "999999999d"} {
		if got, ok := text.Duration(typed); ok {
			t.Errorf("%q gave %v", typed, got)
		}
	}
}

func TestSpan(t *testing.T) {
	start := time.Date(2032, time.January, 31, 9, 0, 0, 0, time.UTC)
	for typed, want := range map[string]string{
		"1m":         "1 minute to 2032-01-31 09:01:00",
		"90s":        "1 minute 30 seconds to 2032-01-31 09:01:30",
		"2w":         "14 days to 2032-02-14 09:00:00",
		"1 Month":    "1 month to 2032-02-29 09:00:00",
		" 3 months ": "3 months to 2032-04-30 09:00:00",
		"1y":         "1 year to 2033-01-31 09:00:00",
		"1yr1mo 12h": "1 year 1 month 12 hours to 2033-02-28 21:00:00",
	} {
		span, ok := text.ParseSpan(typed)
		if got := span.String() + " to " + span.After(start).Format(time.DateTime); !ok || got != want {
			t.Errorf("%q gave %s, %t", typed, got, ok)
		}
	}
	for _, typed := range []string{"", "1M", "1.5y", "-1y", "y", "1mo 1y", "1y 6", "2030y", "1 yard", "1 mon"} {
		if got, ok := text.ParseSpan(typed); ok {
			t.Errorf("%q gave %v", typed, got)
		}
	}
}

func FuzzDuration(f *testing.F) {
	f.Add("1 day 2.5h")
	f.Fuzz(func(t *testing.T, typed string) {
		if length, ok := text.Duration(typed); ok && length < 0 {
			t.Errorf("%q gave %v", typed, length)
		}
		if span, ok := text.ParseSpan(typed); ok && span.After(time.Time{}).Before(time.Time{}) {
			t.Errorf("%q gave %v", typed, span)
		}
	})
}
