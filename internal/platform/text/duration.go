package text

import (
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Day is 24 hours.
const Day = 24 * time.Hour

// Duration reads a length of time as people write it: 90s, 1d12h, "7 days" or
// "1 hour 30 min". It refuses a negative length, a number with no unit, and
// months and years, whose length varies.
func Duration(typed string) (length time.Duration, ok bool) {
	rest := Clean(typed)
	if length, err := time.ParseDuration(rest); err == nil {
		return length, length >= 0
	}
	take := func(wanted func(rune) bool) string {
		after := strings.TrimLeftFunc(rest, wanted)
		taken := rest[:len(rest)-len(after)]
		rest = strings.TrimSpace(after)
		return taken
	}
	// Units must fall, or the list "2s 4s" would be read as six seconds.
	total, last := 0.0, time.Duration(math.MaxInt64)
	for {
		number, err := strconv.ParseFloat(take(func(r rune) bool { return r == '.' || unicode.IsDigit(r) }), 64)
		size := unit(take(unicode.IsLetter))
		if total += number * float64(size); err != nil || size == 0 || size >= last || total >= math.MaxInt64 {
			return 0, false
		}
		if last = size; rest == "" {
			return time.Duration(total), true
		}
	}
}

func unit(name string) time.Duration {
	if name == "M" { // as often a month as a minute
		return 0
	}
	switch strings.ToLower(name) {
	case "s", "sec", "secs", "second", "seconds":
		return time.Second
	case "m", "min", "mins", "minute", "minutes":
		return time.Minute
	case "h", "hr", "hrs", "hour", "hours":
		return time.Hour
	case "d", "day", "days":
		return Day
	case "w", "week", "weeks":
		return 7 * Day
	}
	return 0
}
