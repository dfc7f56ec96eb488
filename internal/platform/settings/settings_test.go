package settings_test

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/testkit"
)

type m = map[string]any

func load(name, value string) (settings.Settings, error) {
	return providers.Settings.FromMap(map[string]string{name: value})
}

func same(t *testing.T, name, typed, plain string) {
	t.Helper()
	if got, err := load(name, typed); err != nil || !reflect.DeepEqual(got, testkit.Must(load(name, plain))) {
		t.Errorf("%s: %q is not read as %q: %+v, %v", name, typed, plain, got, err)
	}
}

func TestDefaults(t *testing.T) {
	testkit.Has(t, testkit.Must(providers.Settings.FromMap(nil)), m{
		"Tolerance": 300 * time.Second, "Retention": 90 * 24 * time.Hour, "NotifyURL": "",
		"RetrySchedule": []time.Duration{2e9, 4e9, 8e9, 16e9, 32e9},
		"Policy":        m{"FreePlan": "free", "PastDueAccess": true, "PastDueGrace": 0, "DenyUnmapped": false},
		"Rules":         m{"Mode": "any", "UserKeys": []string{"user_id", "userId", "professionalId"}},
	})
}

func TestEverySettingIsReadAsItIsPasted(t *testing.T) {
	for name, value := range map[string]string{
		"PAYHOOK_PLANS":           "price_a=pro,price_b=team",
		"PAYHOOK_USER_KEYS":       "uid,account",
		"PAYHOOK_FREE_PLAN":       "starter",
		"PAYHOOK_PAST_DUE_ACCESS": "false",
		"PAYHOOK_UNMAPPED_ACCESS": "false",
		"PAYHOOK_WHOP_COMPANY":    "biz_ours",
		"PAYHOOK_MODE":            "live",
		"PAYHOOK_TOLERANCE":       "10s",
		"PAYHOOK_RETENTION_DAYS":  "45",
		"PAYHOOK_NOTIFY_URL":      "https://example.com/hook?a=b,c=d#e",
		"PAYHOOK_FORWARD":         "stripe:account.*,whop:*",
		"PAYHOOK_RETRY_SCHEDULE":  "1s,1m",
	} {
		for _, paste := range []string{
			" @\r\n", "\uFEFF@\u200b", `"@"`, "'@'", "“@”", "NAME=@", `export NAME="@" # note`, `"NAME=@"`,
			"NAME: @", "# note\n@\t#note\n",
		} {
			same(t, name, strings.NewReplacer("NAME", name, "@", value).Replace(paste), value)
		}
		same(t, name, name+`=""`, "")
	}
}

func TestOtherSpellings(t *testing.T) {
	const plans = "price_a=pro,price_b=team"
	for _, c := range [][3]string{
		{"PAYHOOK_PLANS", "price_a=pro\r\n\r\nprice_b = team,\r\n", plans},
		{"PAYHOOK_PLANS", "price_a=pro # monthly, in euros\n# price_c=old\nprice_b=team", plans},
		{"PAYHOOK_PLANS", `price_a=>pro, "price_b" => 'team'`, plans},
		{"PAYHOOK_PLANS", `Plans="price_a=pro","price_b=team"`, plans},
		{"PAYHOOK_USER_KEYS", `["uid", "account"]`, "uid,account"},
		{"PAYHOOK_PAST_DUE_ACCESS", "No", "false"},
		{"PAYHOOK_MODE", "Live", "live"},
		{"PAYHOOK_TOLERANCE", "2 minutes", "120s"},
		{"PAYHOOK_RETENTION_DAYS", "45 days", "45"},
		{"PAYHOOK_FORWARD", "Stripe: account.*\nwhop:*", "stripe:account.*,whop:*"},
		{"PAYHOOK_RETRY_SCHEDULE", "5 min, 1 hour\n1d, 2 days", "5m,1h,24h,48h"},
	} {
		same(t, c[0], c[1], c[2])
	}
}

func TestSettingsReachThePolicy(t *testing.T) {
	for setting, want := range map[string]m{
		"PAYHOOK_PAST_DUE_ACCESS=7d":    {"PastDueAccess": true, "PastDueGrace": 7 * 24 * time.Hour},
		"PAYHOOK_PAST_DUE_ACCESS=36h":   {"PastDueAccess": true, "PastDueGrace": 36 * time.Hour},
		"PAYHOOK_PAST_DUE_ACCESS=1":     {"PastDueAccess": true, "PastDueGrace": 0},
		"PAYHOOK_PAST_DUE_ACCESS=0d":    {"PastDueAccess": false},
		"PAYHOOK_UNMAPPED_ACCESS=false": {"DenyUnmapped": true},
		"PAYHOOK_MODE=live":             {"Mode": "live"},
	} {
		name, value, _ := strings.Cut(setting, "=")
		testkit.Has(t, testkit.Must(load(name, value)).Policy, want)
	}
}

func TestUnusualNamesKeepTheirMeaning(t *testing.T) {
	for _, pair := range []string{
		"price_a=Plan #1", "price_a=Pro (yearly)", "price_a=founder's", "pro=pro", "gold=plan_gold", "price_a=prod_a",
		"pro_monthly=pro_plus", "yearly=plan_enterprise2026", "Team Yearly=team",
	} {
		_, plan, _ := strings.Cut(pair, "=")
		if s, err := load("PAYHOOK_PLANS", pair); err != nil || !s.Policy.Plans.Known(plan) {
			t.Errorf("%s gave %+v, %v", pair, s.Policy.Plans, err)
		}
	}
	testkit.Has(t, testkit.Must(load("PAYHOOK_USER_KEYS", "User ID,a.b")).Rules.UserKeys, []string{"User ID", "a.b"})
}

func TestABadValueNamesItselfAndItsCause(t *testing.T) {
	for name, causes := range map[string]map[string][]string{
		"PAYHOOK_PLANS": {
			"not ID=PLAN": {"price_a", "=pro", "a=pro;b=team", "a=pro b=team", "price_a: pro", "a==pro"},
			"both":        {"a=pro,a=team"},
			"wrong way round": {
				"pro=price_a", "pro_monthly=prod_1", "pro=plan_Hx3kP9aQw2LmZ", "price_a=pro,pro=plan_b",
				"pro=variant_12", "pro=0b2f6c1e-8a44-4b7e-9c55-3f1d2e4a6b70",
			},
			"stray":           {`"price_a=pro`, "price_a=pro;", "{price_a=pro}", "price_a=<plan>"},
			"comment":         {"price_a=pro # monthly,price_b=team", "price_a=pro // monthly"},
			"more than an id": {"price_a price_b=pro"},
			"bullet":          {"- a=pro"},
			"did not expand":  {"$PRO_PRICE=pro"},
			"masked":          {"price_1P…=pro"},
			"sets":            {"price_a=pro\nPAYHOOK_MODE=live", "STRIPE_WEBHOOK_SECRET=hunter2"},
			"UTF-8":           {"price_a=b\xe1sico"},
			"control":         {"price_a=pro\x1b[D"},
		},
		"PAYHOOK_USER_KEYS": {
			"one or more": {","}, "more than one key": {"user_id uid"}, "stray": {"a;b"}, "path": {"metadata.uid"},
		},
		"PAYHOOK_FREE_PLAN":       {"one plan": {"free,basic"}, "stray": {"price_a=free"}},
		"PAYHOOK_PAST_DUE_ACCESS": {"true": {"maybe", "7", "-7d", "1 month"}},
		"PAYHOOK_UNMAPPED_ACCESS": {"true or false": {"7d"}},
		"PAYHOOK_MODE":            {"live, test or any": {"prod"}},
		"PAYHOOK_TOLERANCE":       {"with its unit": {"300", "0s", "-5m"}},
		"PAYHOOK_RETENTION_DAYS":  {"from 31": {"30", "ninety", "999999999", "90m"}},
		"PAYHOOK_NOTIFY_URL": {
			"https://": {
				"http://example.com/hunter2", "http://127.0.0.1.example.com/", "example.com",
				"ftp://localhost/", "https:///",
			},
			"one URL": {"https://example.com/hunter2 b", "https://example.com/a,https://example.com/hunter2"},
			"stray":   {`https://example.com/hunter2"`},
			"masked":  {"https://example.com/?key=****"},
		},
		"PAYHOOK_FORWARD": {
			"PROVIDER:TYPE": {"account.*", "stipe:*", "stripe:", "stripe:["},
			"comma":         {"stripe:a.* whop:*", "stripe:a.*;whop:*"},
		},
		"PAYHOOK_RETRY_SCHEDULE": {"30s,5m": {"2", "2s,0s", "8d", ",", "2s 4s"}},
	} {
		for cause, values := range causes {
			for _, value := range values {
				_, err := load(name, value)
				if err == nil || !strings.HasPrefix(err.Error(), name) ||
					!strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "hunter2") {
					t.Errorf("%s=%s gave %v, want %q", name, value, err, cause)
				}
			}
		}
	}
}

func TestForwardPatterns(t *testing.T) {
	patterns := testkit.Settings("PAYHOOK_FORWARD", "stripe:account.*, *:ping").Forward
	for event, want := range map[string]bool{
		"stripe account.updated": true, "stripe account.a/b": true, "whop ping": true,
		"whop account.updated": false, "stripe accounts": false,
	} {
		if provider, kind, _ := strings.Cut(event, " "); patterns.Match(provider, kind) != want {
			t.Errorf("%s: want %t", event, want)
		}
	}
}

func FuzzLoad(f *testing.F) {
	f.Add("export PAYHOOK_PLANS=\"price_a=pro\nb => team\" # note")
	f.Fuzz(func(t *testing.T, value string) {
		for _, v := range providers.Settings {
			if _, err := load(v.Name, value); err != nil && !strings.HasPrefix(err.Error(), v.Name) {
				t.Errorf("%s=%q gave %v", v.Name, value, err)
			}
		}
	})
}
