package testkit

import (
	"time"
	"unsafe"
)

// AfterFreeze returns what time.Now gives in a function that was frozen for d
// at the time before: a later wall clock, and the same monotonic one.
func AfterFreeze(before time.Time, d time.Duration) time.Time {
	// Package time offers no way to move one of the two alone.
	type readings struct {
		_         uint64
		monotonic int64
	}
	after := before.Add(d)
	(*readings)(unsafe.Pointer(&after)).monotonic -= int64(d)
	if after.Sub(before) != 0 || after.Round(0).Sub(before) != d {
		panic("the time has no monotonic reading, or time.Time has a new layout")
	}
	return after
}
