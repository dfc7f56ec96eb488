// Package secret names payhook's secrets, reads their values and caches them.
// No error from it ever holds a value.
package secret

import (
	"context"
	"encoding/base64"
	"errors"
	"slices"
	"strings"
)

// Name is a secret's name: a provider's, "api-token", "write-token", "notify",
// or for a provider's API key, the provider's with "-api".
type Name string

// Spec is a secret's name, and what its values must look like.
type Spec struct {
	Name
	// Prefix is how its values usually start, or "" if they may be anything.
	Prefix string
	// Issued means that the provider makes the value, so payhook cannot.
	Issued bool
	// Chosen means that a person makes the value up, so a comma may be part of it.
	// Check, by refusing the whole or a piece, often tells such a value from a list.
	Chosen bool
	// Document means that a value is a JSON object, such as a key file.
	Document bool
	// Check says why a value cannot be right, without quoting it. It may be nil.
	Check func(member string) error
}

// The secrets that belong to no provider.
var (
	APIToken   = Spec{Name: "api-token"}
	WriteToken = Spec{Name: "write-token"}
	Notify     = Spec{Name: "notify", Check: func(member string) error {
		if StandardKey(member) == "" {
			return errors.New("it must be whsec_ followed by base64")
		}
		return nil
	}}
)

func (n Name) upper() string { return strings.ToUpper(strings.ReplaceAll(string(n), "-", "_")) }

// Variable is where the payhook command reads the value from.
func (n Name) Variable() string {
	switch n {
	case APIToken.Name:
		return "PAYHOOK_API_TOKEN"
	case WriteToken.Name:
		return "PAYHOOK_WRITE_TOKEN"
	case Notify.Name:
		return "PAYHOOK_NOTIFY_SECRET"
	}
	if strings.HasSuffix(string(n), "-api") {
		return n.upper() + "_KEY"
	}
	return n.upper() + "_WEBHOOK_SECRET"
}

// IDVariable is where a function reads the secret's Secrets Manager id from.
func (n Name) IDVariable() string { return "PAYHOOK_" + n.upper() + "_SECRET_ID" }

var (
	// ErrUnset means that the secret has no value.
	ErrUnset = errors.New("has no value")
	// ErrUnusable means that the secret has a value that cannot be right.
	ErrUnusable = errors.New("is unusable")
)

// Source supplies secrets. Each is a list, oldest first, and never empty.
type Source interface {
	Current(ctx context.Context, spec Spec) ([]string, error)
	// Recheck is Current for a caller that matched nothing, and so suspects a
	// rotation. An error means that nobody can tell.
	Recheck(ctx context.Context, spec Spec) ([]string, error)
}

// Match reports whether accept takes the secret, as cached or as rechecked.
func Match(ctx context.Context, source Source, spec Spec, accept func(members []string) bool) (bool, error) {
	members, err := source.Current(ctx, spec)
	if err != nil {
		return false, err
	}
	if accept(members) {
		return true, nil
	}
	fresh, err := source.Recheck(ctx, spec)
	return err == nil && !slices.Equal(fresh, members) && accept(fresh), err
}

// StandardKey returns the key that Standard Webhooks libraries take from a
// secret: the base64 after "whsec_". It returns "" if there is none.
func StandardKey(member string) string {
	key, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.TrimPrefix(member, "whsec_"), "="))
	if err != nil {
		return ""
	}
	return string(key)
}
