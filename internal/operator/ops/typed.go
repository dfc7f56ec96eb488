package ops

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/store"
)

// asMeant looks an id up as it was typed, since a sender's id may hold any
// character. If nothing has that id, it tries again with [text.ID].
func asMeant[T any](ctx context.Context, typed string, find func(context.Context, string) (T, error)) (T, error) {
	found, err := find(ctx, typed)
	if id := text.ID(typed); id != typed && id != "" && errors.Is(err, store.ErrNotFound) {
		return find(ctx, id)
	}
	return found, err
}

// CheckUser refuses a user id that an operator cannot have meant to store.
func CheckUser(user string) error {
	switch {
	case text.Clean(user) == "" || len(user) > billing.MaxUserBytes || !utf8.ValidString(user):
		return fmt.Errorf("a user id is 1 to %d bytes of UTF-8", billing.MaxUserBytes)
	case strings.ContainsFunc(user, unicode.IsControl):
		return fmt.Errorf("the user id %q has a line break, a tab or another control character in it", user)
	case user == "USER_ID":
		return errors.New("USER_ID is a placeholder: put the user's id in your app in its place")
	}
	return nil
}

// cursor matches the Position of a [store.Entry].
var cursor = regexp.MustCompile(`^[0-9a-f]{23}$`)

// checkRange reports a range that would list the wrong entries, or could list none.
func checkRange(r store.Range) error {
	switch {
	case r.After != "" && !cursor.MatchString(r.After):
		return refuse("--after %q is not a cursor: copy the one that the last page gave, or use --since", r.After)
	case !r.Until.IsZero() && r.Since.After(r.Until):
		return refuse("--since is later than --until: swap them")
	}
	return nil
}

// Mistake is an error in what an operator asked for, as opposed to the store's.
type Mistake struct{ error }

func (m Mistake) Unwrap() error { return m.error }

func refuse(format string, args ...any) error { return Mistake{fmt.Errorf(format, args...)} }
