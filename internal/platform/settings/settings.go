// Package settings reads payhook's environment variables.
package settings

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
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

	// Parse stores a value in s, or says what is wrong with it.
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
	{"PAYHOOK_PLANS", "Plans", "", func(s *Settings, value string) (err error) {
		s.Policy.Plans, err = billing.ParsePlans(value)
		return err
	}},
	{"PAYHOOK_USER_KEYS", "UserKeys", "user_id,userId,professionalId", func(s *Settings, value string) error {
		s.Rules.UserKeys = list(value)
		return need(len(s.Rules.UserKeys) > 0, value, "one or more metadata keys")
	}},
	{"PAYHOOK_FREE_PLAN", "FreePlan", "free", func(s *Settings, value string) error {
		s.Policy.FreePlan = value
		return nil
	}},
	{"PAYHOOK_PAST_DUE_ACCESS", "PastDueAccess", "true", func(s *Settings, value string) (err error) {
		s.Policy.PastDueAccess, err = strconv.ParseBool(value)
		return need(err == nil, value, "true or false")
	}},
	{"PAYHOOK_MODE", "Mode", "any", func(s *Settings, value string) error {
		s.Rules.Mode = billing.Mode(value)
		return need(slices.Contains([]billing.Mode{billing.ModeLive, billing.ModeTest, billing.ModeAny}, s.Rules.Mode), value, "live, test or any")
	}},
	{"PAYHOOK_TOLERANCE", "Tolerance", "300s", func(s *Settings, value string) (err error) {
		s.Tolerance, err = time.ParseDuration(value)
		return need(err == nil && s.Tolerance >= time.Second, value, "a duration of at least 1s, such as 300s")
	}},
	{"PAYHOOK_RETENTION_DAYS", "RetentionDays", "90", func(s *Settings, value string) error {
		days, err := strconv.Atoi(value)
		s.Retention = time.Duration(days) * 24 * time.Hour
		return need(err == nil && days >= 31 && days <= 36500, value, "a number of days from 31 to 36500, as providers resend for 30")
	}},
	{"PAYHOOK_NOTIFY_URL", "NotifyUrl", "", func(s *Settings, value string) error {
		s.NotifyURL = value
		return checkURL(value)
	}},
	{"PAYHOOK_RETRY_SCHEDULE", "RetrySchedule", "2s,4s,8s,16s,32s", func(s *Settings, value string) error {
		valid := true
		for _, field := range list(value) {
			wait, err := time.ParseDuration(field)
			valid = valid && err == nil && wait > 0 && wait <= 24*time.Hour
			s.RetrySchedule = append(s.RetrySchedule, wait)
		}
		return need(valid && len(s.RetrySchedule) > 0, value, "waits of up to 24h each, such as 2s,1m,1h")
	}},
}

// Load reads every setting through getenv. An empty value means the default.
// The error names each variable that is wrong.
func (c Catalog) Load(getenv func(string) string) (Settings, error) {
	var s Settings
	var problems []error
	for _, v := range c {
		if err := v.Parse(&s, cmp.Or(strings.TrimSpace(getenv(v.Name)), v.Default)); err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", v.Name, err))
		}
	}
	return s, errors.Join(problems...)
}

// FromMap is [Catalog.Load] for values that are already at hand.
func (c Catalog) FromMap(values map[string]string) (Settings, error) {
	return c.Load(func(name string) string { return values[name] })
}

func need(valid bool, value, want string) error {
	if valid {
		return nil
	}
	return fmt.Errorf("%q is not %s", value, want)
}

func list(value string) []string {
	var fields []string
	for field := range strings.SplitSeq(value, ",") {
		if field = strings.TrimSpace(field); field != "" {
			fields = append(fields, field)
		}
	}
	return fields
}

// checkURL never quotes the URL, which may hold a credential.
func checkURL(value string) error {
	if value == "" {
		return nil
	}
	u, err := url.Parse(value)
	if err != nil || u.Hostname() == "" || u.Scheme != "https" && (u.Scheme != "http" || !Loopback(u.Hostname())) {
		return errors.New("must be an https:// URL, or http:// on loopback")
	}
	return nil
}

// Loopback reports whether host, a name or an address, is this machine.
func Loopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && address.IsLoopback()
}

// Patterns selects events by provider and type, such as "stripe:account.*".
type Patterns []string

func parsePatterns(value string, providers []string) (Patterns, error) {
	patterns := list(value)
	for _, pattern := range patterns {
		name, kind, _ := strings.Cut(pattern, ":")
		known := slices.Contains(providers, name)
		_, err := path.Match(pattern, "")
		if pattern != "*" && (err != nil || kind == "" || !known && name != "*") {
			return nil, fmt.Errorf("%q is not PROVIDER:TYPE, such as stripe:account.*, with one of %v or *", pattern, providers)
		}
	}
	return patterns, nil
}

// Match reports whether any pattern selects the event.
func (p Patterns) Match(providerName, eventType string) bool {
	return slices.ContainsFunc(p, func(pattern string) bool {
		// To path.Match a slash is special, and in a type it is not.
		matched, _ := path.Match(strings.ReplaceAll(pattern, "/", "\x00"), providerName+":"+strings.ReplaceAll(eventType, "/", "\x00"))
		return matched
	})
}
