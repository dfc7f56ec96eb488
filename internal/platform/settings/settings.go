// Package settings reads payhook's environment variables.
package settings

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
)

// Settings is everything that an operator can choose, secrets aside.
type Settings struct {
	Policy        billing.Policy
	Rules         Rules
	Tolerance     time.Duration
	Retention     time.Duration
	NotifyURL     string
	Forward       Patterns
	RetrySchedule []time.Duration

	// own holds the providers' own values, by variable.
	own map[string]any
}

// Rules is the settings that decoding an event depends on.
type Rules struct {
	// UserKeys lists the metadata keys that hold the app's user id.
	UserKeys []string
	Mode     billing.Mode
}

// Variable is one setting.
type Variable struct {
	// Name is the environment variable, and Parameter the template's name for it.
	Name, Parameter, Default string

	// Parse stores a value in s, or says what is wrong with it. The value comes
	// without the quotes, name, comments and invisible characters of a paste.
	Parse func(s *Settings, value string) error
}

// Catalog is every setting.
type Catalog []Variable

// NewCatalog returns the settings of a payhook with the named providers, and
// those that only one provider has.
func NewCatalog(providers []string, own ...Variable) Catalog {
	forward := Variable{"PAYHOOK_FORWARD", "Forward", "", func(s *Settings, value string) (err error) {
		s.Forward, err = parsePatterns(value, providers)
		return err
	}}
	return slices.Concat(common, Catalog{forward}, own)
}

var common = Catalog{
	{"PAYHOOK_PLANS", "Plans", "", parsePlans},
	{"PAYHOOK_UNMAPPED_ACCESS", "UnmappedAccess", "true", parseUnmappedAccess},
	{"PAYHOOK_USER_KEYS", "UserKeys", "user_id,userId,professionalId", parseUserKeys},
	{"PAYHOOK_FREE_PLAN", "FreePlan", "free", parseFreePlan},
	{"PAYHOOK_PAST_DUE_ACCESS", "PastDueAccess", "true", parsePastDueAccess},
	{"PAYHOOK_MODE", "Mode", "any", parseMode},
	{"PAYHOOK_TEST_USERS", "TestUsers", "", parseTestUsers},
	{"PAYHOOK_TOLERANCE", "Tolerance", "300s", parseTolerance},
	{"PAYHOOK_RETENTION_DAYS", "RetentionDays", "90", parseRetention},
	{"PAYHOOK_NOTIFY_URL", "NotifyUrl", "", parseNotifyURL},
	{"PAYHOOK_RETRY_SCHEDULE", "RetrySchedule", "2s,4s,8s,16s,32s", parseRetrySchedule},
}

// Load reads every setting through getenv. An empty value means the default.
// The error names each variable that is wrong.
func (c Catalog) Load(getenv func(string) string) (Settings, error) {
	var s Settings
	var problems []error
	for _, v := range c {
		value, err := v.unwrap(getenv(v.Name))
		if err == nil {
			err = v.Parse(&s, cmp.Or(value, v.Default))
		}
		if err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", v.Name, err))
		}
	}
	return s, errors.Join(problems...)
}

// FromMap is [Catalog.Load] for values that are already at hand.
func (c Catalog) FromMap(values map[string]string) (Settings, error) {
	return c.Load(func(name string) string { return values[name] })
}
