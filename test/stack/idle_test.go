package stack

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/testkit"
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

func TestASmallStackIsCheapAndStillWatched(t *testing.T) {
	for _, name := range providers.Names() {
		small := given(m{"Providers": name, "Monitoring": "essential"})
		if small.cents() >= 250 {
			t.Errorf("with %s alone it costs %d cents", name, small.cents())
		}
		for _, metric := range []string{
			"RefusedSignatures", "FailedEvents", "5xx", // refused or failed webhooks
			"Errors !Ref NotifyFunction", "IteratorAge", "ChangesSetAside", "Sweeps", // a stopped notifier
			"Errors !Ref DeliverFunction", "DeliveryErrors", "ApproximateAgeOfOldestMessage", // an app not told
			"AbandonedDeliveries", "FailedDeliveries",
		} {
			if !slices.ContainsFunc(small.watched(), func(have string) bool { return strings.HasPrefix(have, metric) }) {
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
	if line := regexp.MustCompile(`(?m)^[^#\n]*(Providers|Monitoring)=`).FindString(readFile("samconfig.toml")); line != "" {
		t.Errorf("samconfig.toml would override every stack's choice: %s", line)
	}
}

func TestAProviderThatIsOffHasNoSecret(t *testing.T) {
	for _, on := range providers.Names() {
		if !allows("Providers", on) {
			t.Errorf("Providers does not take %s", on)
		}
		stack := given(m{"Providers": on, "SyncSchedule": "rate(1 hour)"})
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
