package settings_test

import (
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/testkit"
)

func TestDefaults(t *testing.T) {
	s := testkit.Must(providers.Settings.FromMap(nil))
	testkit.Has(t, s, map[string]any{
		"Tolerance": 300 * time.Second, "Retention": 90 * 24 * time.Hour, "NotifyURL": "",
		"RetrySchedule": []time.Duration{2e9, 4e9, 8e9, 16e9, 32e9},
		"Policy":        map[string]any{"FreePlan": "free", "PastDueAccess": true},
		"Rules":         map[string]any{"Mode": "any", "UserKeys": []string{"user_id", "userId", "professionalId"}},
	})
}

func TestABadValueNamesItself(t *testing.T) {
	for name, values := range map[string][]string{
		"PAYHOOK_PLANS":           {"price_a", "=pro", "a=pro,a=team", "a=pro;b=team"},
		"PAYHOOK_USER_KEYS":       {","},
		"PAYHOOK_PAST_DUE_ACCESS": {"maybe"},
		"PAYHOOK_MODE":            {"prod"},
		"PAYHOOK_TOLERANCE":       {"300", "0s", "-5m"},
		"PAYHOOK_RETENTION_DAYS":  {"30", "ninety", "999999999"},
		"PAYHOOK_NOTIFY_URL":      {"http://example.com/hunter2", "http://127.0.0.1.example.com/", "example.com", "ftp://localhost/", "https:///"},
		"PAYHOOK_FORWARD":         {"account.*", "stipe:*", "stripe:", "stripe:["},
		"PAYHOOK_RETRY_SCHEDULE":  {"2", "2s,0s", "25h", ","},
	} {
		for _, value := range values {
			if _, err := providers.Settings.FromMap(map[string]string{name: value}); err == nil || !strings.HasPrefix(err.Error(), name) || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("%s=%s gave %v", name, value, err)
			}
		}
	}
}

func TestForwardPatterns(t *testing.T) {
	patterns := testkit.Settings("PAYHOOK_FORWARD", "stripe:account.*, *:ping").Forward
	for event, want := range map[string]bool{
		"stripe account.updated": true, "stripe account.a/b": true, "whop ping": true, "whop account.updated": false, "stripe accounts": false,
	} {
		if provider, kind, _ := strings.Cut(event, " "); patterns.Match(provider, kind) != want {
			t.Errorf("%s: want %t", event, want)
		}
	}
}
