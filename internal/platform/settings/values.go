package settings

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/text"
)

func parseUserKeys(s *Settings, value string) error {
	s.Rules.UserKeys = list(value)
	for _, key := range s.Rules.UserKeys {
		if err := checkName(key); err != nil {
			return err
		}
		// "User ID" is a key, but "user_id uid" is two.
		if words := strings.Fields(key); len(words) > 1 && slices.ContainsFunc(words, isIdentifier) {
			return fmt.Errorf("%q is more than one key: put a comma between keys", key)
		}
		if name, found := strings.CutPrefix(key, "metadata."); found {
			return fmt.Errorf("%q is a path: write the key alone, as %s", key, name)
		}
	}
	return need(len(s.Rules.UserKeys) > 0, value, "one or more metadata keys")
}

// isIdentifier reports whether word is in snake_case or camelCase.
func isIdentifier(word string) bool {
	return strings.Contains(word, "_") || unicode.IsLower(rune(word[0])) && word != strings.ToLower(word)
}

func boolean(value string) (truth, ok bool) {
	switch strings.ToLower(value) {
	case "true", "t", "yes", "on", "1":
		return true, true
	case "false", "f", "no", "off", "0":
		return false, true
	}
	return false, false
}

func parseUnmappedAccess(s *Settings, value string) error {
	access, ok := boolean(value)
	s.Policy.DenyUnmapped = !access
	return need(ok, value, "true or false")
}

func parsePastDueAccess(s *Settings, value string) error {
	access, ok := boolean(value)
	if !ok {
		s.Policy.PastDueGrace, ok = text.Duration(value)
		access = s.Policy.PastDueGrace > 0
	}
	s.Policy.PastDueAccess = access
	return need(ok, value, "true, false, or a length with its unit, such as 7d or 36h")
}

func parseMode(s *Settings, value string) error {
	mode := billing.Mode(strings.ToLower(value))
	s.Rules.Mode, s.Policy.Mode = mode, mode
	known := mode == billing.ModeLive || mode == billing.ModeTest || mode == billing.ModeAny
	return need(known, value, "live, test or any")
}

func parseTestUsers(s *Settings, value string) error {
	for _, user := range list(value) {
		if strings.ContainsFunc(user, unicode.IsSpace) {
			return fmt.Errorf("%q is more than one user id: put a comma between ids", user)
		}
		// Apple's tools write a UUID in capitals, and its notifications are read in lower case.
		if s.Policy.TestUsers = append(s.Policy.TestUsers, user); isUUID(strings.ToLower(user)) {
			s.Policy.TestUsers = append(s.Policy.TestUsers, strings.ToLower(user))
		}
	}
	return nil
}

func parseTolerance(s *Settings, value string) error {
	var ok bool
	s.Tolerance, ok = text.Duration(value)
	return need(ok && s.Tolerance >= time.Second, value, "a length of at least 1s, with its unit, such as 300s or 5m")
}

func parseRetention(s *Settings, value string) error {
	length := value
	if days, err := strconv.Atoi(value); err == nil {
		length = strconv.Itoa(days) + "d"
	}
	var ok bool
	s.Retention, ok = text.Duration(length)
	ok = ok && s.Retention >= 31*text.Day && s.Retention <= 36500*text.Day
	return need(ok, value, "a number of days from 31 to 36500, as providers resend for 30")
}

func parseRetrySchedule(s *Settings, value string) error {
	for _, item := range list(value) {
		wait, ok := text.Duration(item)
		if !ok || wait == 0 || wait > 7*text.Day {
			return fmt.Errorf("%q is not a wait of up to 7d; write a list such as 30s,5m,2h,1d", item)
		}
		s.RetrySchedule = append(s.RetrySchedule, wait)
	}
	return need(len(s.RetrySchedule) > 0, value, "a list of waits, such as 30s,5m,2h,1d")
}

// parseNotifyURL never quotes the URL, which may hold a credential.
func parseNotifyURL(s *Settings, value string) error {
	if s.NotifyURL = value; value == "" {
		return nil
	}
	address, _, _ := strings.Cut(value, "?")
	if strings.ContainsFunc(value, unicode.IsSpace) || strings.Contains(address, ",http") {
		return errors.New("must be one URL, with no space in it")
	}
	if strings.Trim(value, text.Quotes+"<>") != value || strings.Contains(value, "${") {
		return errors.New("has a stray quote, bracket or unexpanded variable in it")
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
