package stack

import (
	"encoding/json"
	"fmt"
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
		if id == "PlayFunction" { // whatever stops it leaves its messages waiting
			want = append(want, "ApproximateAgeOfOldestMessage !GetAtt PlayQueue.QueueName")
			testkit.Has(t, template.Resources["PlayQueue"].Properties, m{"FifoQueue": true})
		} else {
			want = append(want, "Errors !Ref "+id, "Throttles !Ref "+id)
		}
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

func TestAlarmsNameMetricsAsTheyAreEmitted(t *testing.T) {
	// test/deployed checks payhook's own names.
	known := []string{
		"AWS/ApiGateway 5xx ApiId",
		"AWS/Lambda Errors FunctionName",
		"AWS/Lambda Throttles FunctionName",
		"AWS/Lambda IteratorAge FunctionName",
		"AWS/Lambda OnFailureDestinationDeliveredEventCount EventSourceMappingUUID",
		"AWS/Lambda DroppedEventCount EventSourceMappingUUID",
		"AWS/SQS ApproximateAgeOfOldestMessage QueueName",
		"AWS/SQS ApproximateNumberOfMessagesVisible QueueName",
	}
	for id, alarm := range alarms {
		for _, metric := range watched(alarm) {
			namespace, dimensions := dig(metric, "Namespace"), list(dig(metric, "Dimensions"))
			name := fmt.Sprint(namespace, " ", dig(metric, "MetricName"), " ", dig(dimensions[0], "Name"))
			if namespace == "payhook" {
				testkit.Has(t, dimensions, []m{{"Name": "Stack", "Value": "!Ref AWS::StackName"}})
			} else if !slices.Contains(known, name) {
				t.Errorf("%s watches %s, which AWS does not emit", id, name)
			}
		}
	}
	dashboard := strings.TrimPrefix(template.Resources["Dashboard"].Properties["DashboardBody"].(string), "!Sub ")
	testkit.Has(t, json.Valid([]byte(dashboard)), true)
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
