// Package version says which build this is.
package version

import (
	"cmp"
	"io"
	"os"
	"regexp"
	"runtime/debug"
	"sync"
)

// stamp is set by the Makefile's linker flags.
var stamp string

// String returns the release or the commit. A build that was told neither is
// named after its own content, as in "build-Xq3v9TzK1mPa".
func String() string { return name() }

var name = sync.OnceValue(func() string {
	if stamp != "" {
		return stamp
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "build-" + cmp.Or(contentID(), "unknown")
})

// contentID returns the start of the last part of what `go tool buildid` prints:
// a hash of the executable, which the linker writes near its beginning.
func contentID() string {
	path, err := os.Executable()
	if err != nil {
		return ""
	}
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	head, _ := io.ReadAll(io.LimitReader(file, 64<<10)) // what was read may do
	if match := regexp.MustCompile(`(?:/[\w-]{20}){2}/([\w-]{12})`).FindSubmatch(head); match != nil {
		return string(match[1])
	}
	return ""
}
