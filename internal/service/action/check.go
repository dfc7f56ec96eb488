package action

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/text"
)

// Mistake is an error in what an operator asked for, as opposed to the store's.
type Mistake struct{ Err error }

func (m Mistake) Error() string { return m.Err.Error() }
func (m Mistake) Unwrap() error { return m.Err }

// Refuse returns a [Mistake].
func Refuse(format string, args ...any) error { return Mistake{fmt.Errorf(format, args...)} }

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

const maxNoteBytes = 500

// CheckNote refuses a note that cannot be stored.
func CheckNote(note string) error {
	if len(note) > maxNoteBytes || !utf8.ValidString(note) {
		return fmt.Errorf("a note is at most %d bytes of UTF-8", maxNoteBytes)
	}
	return nil
}
