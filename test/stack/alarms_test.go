package stack

import (
	"slices"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/testkit"
)

// watched returns the metrics that an alarm reads.
func watched(alarm resource) (metrics []any) {
	for _, query := range list(alarm.Properties["Metrics"]) {
		if metric := dig(query, "MetricStat", "Metric"); metric != nil {
			metrics = append(metrics, metric)
		}
	}
	if metrics == nil {
		return []any{alarm.Properties}
	}
	return metrics
}

func TestWhatNoFunctionLogsRaisesAnAlarm(t *testing.T) {
	have := template.watched()
	want := []string{"5xx !Ref HttpApi", "RateLimited !Ref AWS::StackName"}
	for id := range functions {
		want = append(want, "Errors !Ref "+id, "Throttles !Ref "+id)
	}
	for id := range streams() {
		want = append(want, "OnFailureDestinationDeliveredEventCount !Ref "+id, "DroppedEventCount !Ref "+id)
	}
	for _, metric := range want {
		if !slices.Contains(have, metric) {
			t.Errorf("no alarm watches %s", metric)
		}
	}

	// The count of 429s is read from the access log's fields.
	format := dig(template.Resources["HttpApi"].Properties, "AccessLogSettings", "Format").(string)
	line := []byte(strings.TrimPrefix(format, "!Sub "))
	testkit.Has(t, line, m{"status": "$context.status", "stack": "${AWS::StackName}"})
	testkit.Has(t, template.Resources["RateLimitedFilter"].Properties, m{
		"LogGroupName":  "!Ref AccessLogs",
		"FilterPattern": `{ $.status = "429" }`,
		"MetricTransformations": []m{{
			"MetricNamespace": "payhook",
			"MetricName":      "RateLimited",
			"Dimensions":      []m{{"Key": "Stack", "Value": "$.stack"}},
		}},
	})
}

func TestEveryAlarmTellsSomebodyWhatToDo(t *testing.T) {
	runbook := readFile("docs", "runbook.md")
	for id, alarm := range alarms {
		testkit.Has(t, alarm.Properties, m{"AlarmActions": []string{"!Ref AlarmTopic"}})
		if !strings.Contains(runbook, "| `"+id+"` |") {
			t.Errorf("the runbook lacks %s", id)
		}
		if len(watched(alarm)) > 10 {
			t.Errorf("%s reads more metrics than CloudWatch allows", id)
		}
	}
}
