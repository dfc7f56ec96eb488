package stack

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/operator/deployed"
	"github.com/payhook-dev/payhook/internal/provider/apis"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

const secretType = "AWS::SecretsManager::Secret"

// watched returns the metrics that the alarms read, each as its name and what it measures.
func (p parsed) watched() (names []string) {
	for _, alarm := range p.ofType("AWS::CloudWatch::Alarm") {
		for _, metric := range watched(alarm) {
			dimension := list(dig(metric, "Dimensions"))[0]
			names = append(names, fmt.Sprint(dig(metric, "MetricName"), " ", dig(dimension, "Value")))
		}
	}
	return names
}

// cents is the monthly price of the secrets, alarms and dashboard.
func (p parsed) cents() int {
	return 40*len(p.ofType(secretType)) + 10*len(p.watched()) + 300*len(p.ofType("AWS::CloudWatch::Dashboard"))
}

// only returns the parameters of a stack that has one provider.
func only(provider string) m {
	stores := map[string]m{"appstore": {"AppstoreApps": "a.b=1"}, "googleplay": {"GoogleplayApps": "a.b"}}
	return body.Join(m{"Providers": provider}, stores[provider])
}

func TestASmallStackIsCheapAndStillWatched(t *testing.T) {
	for _, name := range providers.Names() {
		small := given(body.Join(only(name), m{"Monitoring": "essential"}))
		if small.cents() >= 250 {
			t.Errorf("with %s alone it costs %d cents", name, small.cents())
		}
		for _, metric := range []string{
			"RefusedSignatures", "FailedEvents", "5xx", // refused or failed webhooks
			"Errors !Ref NotifyFunction", "IteratorAge", "ChangesSetAside", "Sweeps", // a stopped notifier
			"Errors !Ref DeliverFunction", "DeliveryErrors", "ApproximateAgeOfOldestMessage", // an app not told
			"Undelivered",
		} {
			watches := func(have string) bool { return strings.HasPrefix(have, metric) }
			if !slices.ContainsFunc(small.watched(), watches) {
				t.Errorf("no alarm watches %s", metric)
			}
		}
		// A small team's webhooks come one at a time.
		testkit.Has(t, small.Resources["GatewayErrorsAlarm"].Properties, m{"Threshold": 0})
	}
}

func TestNeitherADefaultNorSamconfigTurnsOffWhatAReleaseHad(t *testing.T) {
	stack := given(m{"SyncSchedule": "rate(1 hour)"})
	for _, id := range []string{
		"StripeSecret", "WhopSecret", "PaymentsSecret", "PaddleSecret", "LemonsqueezySecret", "PolarSecret",
		"StripeApiSecret", "ApiTokenSecret", "NotifySecret", "Dashboard",
	} {
		if stack.Resources[id].Type == "" {
			t.Errorf("an update would delete %s", id)
		}
	}
	for id, r := range template.Resources {
		if r.Condition == "FullMonitoring" && stack.Resources[id].Type == "" {
			t.Errorf("an update would delete %s", id)
		}
	}
	choice := regexp.MustCompile(`(?m)^[^#\n]*(Providers|Monitoring)=`)
	if line := choice.FindString(readFile("samconfig.toml")); line != "" {
		t.Errorf("samconfig.toml would override every stack's choice: %s", line)
	}
}

func TestAProviderThatIsOffHasNoSecret(t *testing.T) {
	for _, on := range providers.Names() {
		if !allows("Providers", on) {
			t.Errorf("Providers does not take %s", on)
		}
		stack := given(body.Join(only(on), m{"SyncSchedule": "rate(1 hour)"}))
		for _, id := range slices.Sorted(maps.Keys(ofType(secretType))) {
			named := func(name string) bool { return strings.HasPrefix(strings.ToLower(id), name) }
			want := named(on) || !slices.ContainsFunc(providers.Names(), named)
			kept := stack.Resources[id].Type != ""
			if slices.ContainsFunc(providers.Names(), named) && kept != want {
				t.Errorf("with %s alone, whether there is a %s is %v", on, id, kept)
			}
			if used := strings.Contains(fmt.Sprint(stack.Resources), "!Ref "+id); used != kept {
				t.Errorf("with %s alone, whether %s is used is %v", on, id, used)
			}
		}
	}
}

func TestWhatIsOptionalCostsNothingByDefault(t *testing.T) {
	optional := regexp.MustCompile(`\b(Sync|Play|Write|Appstore|Googleplay|\w+ApiSecret\b)`)
	for id := range given(nil).Resources {
		if optional.MatchString(id) {
			t.Errorf("every stack has %s", id)
		}
	}
}

func TestOnlyTheFunctionsThatCallAProviderHaveItsKey(t *testing.T) {
	for _, key := range apis.Keys() {
		output := deployed.SecretOutput(key.Name)
		id, holders := strings.TrimSuffix(output, "Arn"), []string{"Sync"}
		if key.Name == googleplay.APIKey.Name {
			holders = append(holders, "Play", "Write")
		}
		testkit.Has(t, template.Outputs[output], m{"Value": "!Ref " + id})
		testkit.Has(t, variables(functions["SyncFunction"])[key.IDVariable()], "!Ref "+id)
		for name, r := range template.Resources {
			holder := slices.Contains(holders, strings.TrimSuffix(strings.TrimSuffix(name, "Role"), "Function"))
			if strings.Contains(fmt.Sprint(r.Properties), id) != holder {
				t.Errorf("whether %s names %s is %v", name, id, !holder)
			}
		}
	}
}

func TestTheDocsGiveTheIdleCost(t *testing.T) {
	const sweepMetric = 30
	for _, stack := range []parsed{given(nil), given(m{"Providers": "stripe", "Monitoring": "essential"})} {
		total := fmt.Sprintf("$%.2f", float64(stack.cents()+sweepMetric)/100)
		if !strings.Contains(readFile("docs", "cost.md"), "**"+total+"**") {
			t.Errorf("docs/cost.md lacks the total %s", total)
		}
	}
}
