package stack

import (
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/testkit"
)

// variables returns all that the template puts in a function's environment.
func variables(function resource) m {
	all := maps.Clone(dig(template.Globals, "Function", "Environment", "Variables").(m))
	own, _ := dig(function.Properties, "Environment", "Variables").(m)
	maps.Copy(all, own)
	return all
}

func allows(parameter, value string) bool {
	pattern, limited := template.Parameters[parameter]["AllowedPattern"].(string)
	return !limited || regexp.MustCompile(pattern).MatchString(value)
}

func readFile(path ...string) string { return string(testkit.Must(os.ReadFile(testkit.Root(path...)))) }

func TestEverySettingIsAParameterThatReachesAFunction(t *testing.T) {
	for _, v := range providers.Settings {
		want := v.Default
		if v.Parameter == "Mode" {
			want = "live" // a stack that was given no mode must not let test events grant access
		}
		if got := fmt.Sprint(template.Parameters[v.Parameter]["Default"]); got != want {
			t.Errorf("%s defaults to %q, want %q", v.Parameter, got, want)
		}
		reached := false
		for _, function := range functions {
			reached = reached || variables(function)[v.Name] == "!Ref "+v.Parameter
		}
		if !reached {
			t.Errorf("no function gets %s", v.Name)
		}
	}
}

func TestFunctionsThatWorkOutAccessAgree(t *testing.T) {
	known := []string{"ApiFunction", "NotifyFunction", "SweepFunction", "WriteFunction"}
	for id, function := range functions {
		if slices.Contains(known, id) || variables(function)["PAYHOOK_PLANS"] != nil {
			testkit.Has(t, variables(function), m{
				"PAYHOOK_PLANS":           "!Ref Plans",
				"PAYHOOK_FREE_PLAN":       "!Ref FreePlan",
				"PAYHOOK_PAST_DUE_ACCESS": "!Ref PastDueAccess",
				"PAYHOOK_UNMAPPED_ACCESS": "!Ref UnmappedAccess",
				"PAYHOOK_WHOP_COMPANY":    "!Ref WhopCompany",
				"PAYHOOK_MODE":            "!Ref Mode",
				"PAYHOOK_TEST_USERS":      "!Ref TestUsers",
			})
			if !strings.Contains(readFile("Makefile"), "build-"+id+":\n\t$(catalog)") {
				t.Errorf("%s is built without the catalogue", id)
			}
		}
	}
}

func TestTheDocumentedLengthOfPlansFitsEveryFunction(t *testing.T) {
	if !strings.Contains(readFile("docs", "deploy.md"), "2,500 characters") {
		t.Error("docs/deploy.md gives another limit")
	}
	// Generous lengths, for a stack whose name has 30 characters.
	lengths := map[string]int{
		"Plans": 2500, "NotifyUrl": 120, "UserKeys": 50, "Forward": 100, "RetrySchedule": 50, "AWS::StackName": 30,
		"TestUsers": 80, "AppstoreApps": 60, "GoogleplayApps": 50,
		"AWS::DynamoDB::Table": 62, "AWS::S3::Bucket": 63, "AWS::Events::EventBus": 44,
		"AWS::SQS::Queue": 115, "AWS::SecretsManager::Secret": 110,
	}
	for id, function := range functions {
		size := 0
		for name, value := range variables(function) {
			ref := strings.TrimPrefix(fmt.Sprint(value), "!Ref ")
			size += len(name) + len(`"":"",`) + max(lengths[ref], lengths[template.Resources[ref].Type], 16)
		}
		if size > 4096 {
			t.Errorf("%s's variables take %d bytes", id, size)
		}
	}
}

func TestParameterPatterns(t *testing.T) {
	for _, c := range []struct {
		parameter, value string
		allowed          bool
	}{
		{"Plans", "", true},
		{"Plans", "price_a=pro, price_b=team", true},
		{"Plans", "\nprice_a=pro\n\nprice_b = team\n", true},
		{"Plans", "price_a=pro,\nprice_b=team", true},
		{"Plans", "price_a=pro,", false}, // cut by SAM
		{"Plans", "price_a=pro price_b=team", false},
		{"Plans", "price_a", false},
		{"PastDueAccess", "false", true},
		{"PastDueAccess", "7d", true},
		{"PastDueAccess", "7", false},
		{"RetrySchedule", "2s, 1d", true},
		{"RetrySchedule", "2s,", false},
		{"NotifyUrl", "", true},
		{"AppstoreApps", "com.example.app=1234567890, com.example.Two-2=id42", true},
		{"AppstoreApps", "com.example.app", false},
		{"AppstoreApps", "1234567890=com.example.app", false},
		{"AppstoreApps", "com.example.app=0", false},
		{"AppstoreApps", "com.example.app=1,", false},
		{"AppstoreApps", "com.example.app=1.b=2", false},
		{"GoogleplayApps", "com.example.app,com.example.two_2", true},
		{"GoogleplayApps", "app", false},
		{"GoogleplayApps", "com.example.app,", false},
		{"GoogleplayApps", "com.example-app", false},
		{"GoogleplaySender", "push@my-project.iam.gserviceaccount.com", true},
		{"GoogleplaySender", "google-play-developer-notifications@system.gserviceaccount.com", false},
		{"GoogleplaySender", "me@example.com", false},
		{"GoogleplayAudience", "https://pay.example.com/webhooks/googleplay", true},
		{"TestUsers", "auth0|1, reviewer@example.com", true},
		{"TestUsers", "ann bob", false},
		{"LemonsqueezyStore", "my-store", false},
		{"Providers", "stripe", true},
		{"Providers", "paddle, polar", true},
		{"Providers", "polar,stripe,whop", true},
		{"Providers", "", false},
		{"Providers", "stripe,", false},
		{"Providers", "stripe, ", false},
		{"Providers", "stripe paddle", false},
		{"Providers", "stripepaddle", false},
		{"Providers", "Stripe", false},
		{"Providers", "stripe,padle", false},
		{"SyncSchedule", "", true},
		{"SyncSchedule", "rate(1 hour)", true},
		{"SyncSchedule", "rate(15 minutes)", true},
		{"SyncSchedule", "rate(2 days)", true},
		{"SyncSchedule", "cron(0 3 * * ? *)", true},
		{"SyncSchedule", "cron(0/15 8-17 ? * MON-FRI *)", true},
		{"SyncSchedule", "cron(*/5 * * * ? *)", true},
		{"SyncSchedule", "cron(0 18 ? JAN,JUL 6L 2030-2035)", true},
		{"SyncSchedule", "cron(30 2 L * ? *)", true},
		{"SyncSchedule", "cron(0 9 ? * 2#1 *)", true},
		{"SyncSchedule", "cron(0,30 20-2 3W * ? *)", true},
		{"SyncSchedule", "rate(1 hours)", false},
		{"SyncSchedule", "rate(15 minute)", false},
		{"SyncSchedule", "rate(0 minutes)", false},
		{"SyncSchedule", "rate(30 seconds)", false},
		{"SyncSchedule", "rate(15", false},
		{"SyncSchedule", "cron(0 3 * * *)", false},
		{"SyncSchedule", "cron(0 3 * * * *)", false},
		{"SyncSchedule", "cron(0 3 ? * ? *)", false},
		{"SyncSchedule", "cron(0 3 1 * MON *)", false},
		{"SyncSchedule", "cron(60 3 * * ? *)", false},
		{"SyncSchedule", "cron(0 24 * * ? *)", false},
		{"SyncSchedule", "cron(0 3 32 * ? *)", false},
		{"SyncSchedule", "cron(0 3 * 13 ? *)", false},
		{"SyncSchedule", "cron(0 3 ? * 0 *)", false},
		{"SyncSchedule", "cron(0 0 3 * * ? *)", false},
		{"SyncSchedule", "cron(0 3 ? * FOO *)", false},
	} {
		if allows(c.parameter, c.value) != c.allowed {
			t.Errorf("%s %q: allowed should be %v", c.parameter, c.value, c.allowed)
		}
		for _, v := range providers.Settings {
			if v.Parameter == c.parameter && c.allowed {
				_, err := providers.Settings.FromMap(map[string]string{v.Name: c.value})
				testkit.OK(t, err)
			}
		}
	}
}

var override = regexp.MustCompile(`['"]([A-Z]\w+)=([^'\n]*)['"]`)

func TestOverridesAreQuotedAsSAMNeeds(t *testing.T) {
	found := override.FindAllStringSubmatch(readFile("samconfig.toml")+readFile("docs", "deploy.md"), -1)
	if len(found) < 10 {
		t.Fatalf("found only %q", found)
	}
	for _, match := range found {
		name, value := match[1], strings.Trim(match[2], `"`)
		known := name == "Name" || template.Parameters[name] != nil
		if !known || match[2] != `"`+value+`"` || !allows(name, value) {
			t.Errorf("%s would not be deployed as written", match[0])
		}
	}
}

func TestProdRetriesANotificationForMoreThanADay(t *testing.T) {
	_, prod, _ := strings.Cut(readFile("samconfig.toml"), "[prod.")
	schedule := regexp.MustCompile(`(?m)^ *'RetrySchedule="(.*)"'`).FindStringSubmatch(prod)
	if schedule == nil {
		t.Fatal("prod has no RetrySchedule")
	}
	var total time.Duration
	for _, wait := range testkit.Settings("PAYHOOK_RETRY_SCHEDULE", schedule[1]).RetrySchedule {
		total += wait
	}
	if total <= 24*time.Hour {
		t.Errorf("prod gives up after %s", total)
	}
}
