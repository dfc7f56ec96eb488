package text

import (
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Span is a length of time that may have calendar months in it.
type Span struct {
	Months int
	Rest   time.Duration
}

// ParseSpan reads what [Duration] does, after any whole years and months: 1y, "3 months"
// or "1mo 2d". As there, m is a minute.
func ParseSpan(typed string) (s Span, ok bool) {
	typed = Clean(typed)
	years, rest := cutCount(typed, "y", "yr", "yrs", "year", "years")
	months, rest := cutCount(rest, "mo", "mos", "month", "months")
	if s.Months = 12*years + months; rest == "" {
		return s, typed != ""
	}
	s.Rest, ok = Duration(rest)
	return s, ok
}

// cutCount takes a number of up to three digits off the start of s, if one of units follows it.
func cutCount(s string, units ...string) (count int, rest string) {
	afterDigits := strings.TrimLeft(s, "0123456789")
	count, err := strconv.Atoi(s[:len(s)-len(afterDigits)])
	word := strings.TrimSpace(afterDigits)
	rest = strings.TrimLeftFunc(word, unicode.IsLetter)
	if err != nil || count > 999 || !slices.Contains(units, strings.ToLower(word[:len(word)-len(rest)])) {
		return 0, s
	}
	return count, strings.TrimSpace(rest)
}

// After returns the time at which a span that starts at t ends.
func (s Span) After(t time.Time) time.Time { return addMonths(t, s.Months).Add(s.Rest) }

// Before returns the time at which a span that ends at t starts.
func (s Span) Before(t time.Time) time.Time { return addMonths(t, -s.Months).Add(-s.Rest) }

// addMonths stops at the end of a shorter month, as billing periods do.
func addMonths(t time.Time, months int) time.Time {
	t = t.UTC()
	moved := t.AddDate(0, months, 0)
	if moved.Day() != t.Day() {
		return moved.AddDate(0, 0, -moved.Day())
	}
	return moved
}

// String spells the units out, as in "1 month 12 hours".
func (s Span) String() string {
	var parts []string
	say := func(count float64, unit string) {
		if count != 1 {
			unit += "s"
		}
		if count > 0 {
			parts = append(parts, strconv.FormatFloat(count, 'f', -1, 64)+" "+unit)
		}
	}
	say(float64(s.Months/12), "year")
	say(float64(s.Months%12), "month")
	say(float64(s.Rest/Day), "day")
	say(float64(s.Rest%Day/time.Hour), "hour")
	say(float64(s.Rest%time.Hour/time.Minute), "minute")
	say((s.Rest % time.Minute).Seconds(), "second")
	return strings.Join(parts, " ")
}
