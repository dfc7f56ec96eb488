package ops

import (
	"regexp"

	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/store"
)

// cursor matches the Position of a [store.Entry].
var cursor = regexp.MustCompile(`^[0-9a-f]{23}$`)

// checkRange reports a range that would list the wrong entries, or could list none.
func checkRange(r store.Range) error {
	switch {
	case r.After != "" && !cursor.MatchString(r.After):
		return action.Refuse("--after %q is not a cursor: copy the one that the last page gave, or use --since",
			r.After)
	case !r.Until.IsZero() && r.Since.After(r.Until):
		return action.Refuse("--since is later than --until: swap them")
	}
	return nil
}
