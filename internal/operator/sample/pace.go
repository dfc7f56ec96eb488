package sample

import (
	"bytes"
	"time"
)

// Pause returns how long to wait after posting a sample dated at, so that the
// next sample is dated a second later.
//
// Stripe's events of one second are put in order by previous_attributes. A
// sample cannot know which one came before it, so only its time can order it.
func Pause(body []byte, at, now time.Time) time.Duration {
	if !bytes.Contains(body, []byte(`"previous_attributes"`)) {
		return 0
	}
	nextSecond := at.Truncate(time.Second).Add(time.Second)
	return min(max(nextSecond.Sub(now), 0), time.Second)
}
