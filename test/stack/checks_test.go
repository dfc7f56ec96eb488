//go:build unix

package stack

import (
	"debug/buildinfo"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

// needs returns the permissions that a call needs, as "action on resource" with
// the resource spelled as in the template.
func (s *stack) needs(call fakeaws.Call) (needs []string) {
	input := testkit.Generic(call.Body).(m)
	onTable := func(action string, table, index any) {
		for id := range ofType("AWS::DynamoDB::Table") {
			if s.names[id] == table && index == nil {
				needs = append(needs, fmt.Sprintf("dynamodb:%s on !GetAtt %s.Arn", action, id))
			} else if s.names[id] == table {
				needs = append(needs, fmt.Sprintf("dynamodb:%s on !Sub ${%s.Arn}/index/%s", action, id, index))
			}
		}
	}
	switch call.Action {
	case "TransactWriteItems": // IAM has no such action
		for _, item := range list(input["TransactItems"]) {
			for kind, action := range item.(m) {
				onTable(kind+"Item", dig(action, "TableName"), nil)
			}
		}
	case "ExecuteStatement":
		selects := regexp.MustCompile(`^SELECT .* FROM "([^"]+)"\."([^"]+)"`)
		from := selects.FindStringSubmatch(input["Statement"].(string))
		onTable("PartiQLSelect", from[1], from[2])
	case "BatchGetItem":
		for table := range input["RequestItems"].(m) {
			onTable(call.Action, table, nil)
		}
	case "GetSecretValue":
		return []string{fmt.Sprint("secretsmanager:GetSecretValue on !Ref ", input["SecretId"])}
	case "SendMessageBatch": // nor this one
		return []string{fmt.Sprintf("sqs:SendMessage on !GetAtt %s.Arn", input["QueueUrl"])}
	case "PutEvents":
		bus := dig(list(input["Entries"])[0], "EventBusName")
		return []string{fmt.Sprintf("events:PutEvents on !GetAtt %s.Arn", bus)}
	case "PutObject":
		return []string{fmt.Sprintf("s3:PutObject on !Sub ${%s.Arn}/*", call.Resource)}
	default:
		onTable(call.Action, input["TableName"], input["IndexName"])
	}
	if len(needs) == 0 {
		return []string{call.Service + ":" + call.Action + " on something that the template lacks"}
	}
	return needs
}

// What Lambda itself does with a role: logs, polling and the failure destination.
var lambdasOwn = regexp.MustCompile(`^(logs:|s3:ListBucket ` +
	`|dynamodb:(DescribeStream|GetRecords|GetShardIterator|ListStreams) ` +
	`|sqs:(DeleteMessage|GetQueueAttributes|ReceiveMessage) )`)

func (s *stack) checkRoles(t *testing.T) {
	for id, function := range functions {
		arn := strings.TrimPrefix(function.Properties["Role"].(string), "!GetAtt ")
		role := template.Resources[strings.TrimSuffix(arn, ".Arn")]
		granted, used := map[string]bool{}, map[string]bool{}
		for _, statement := range list(dig(list(role.Properties["Policies"])[0], "PolicyDocument", "Statement")) {
			for _, action := range list(dig(statement, "Action")) {
				for _, resource := range list(dig(statement, "Resource")) {
					if grant := fmt.Sprint(action, " on ", resource); !lambdasOwn.MatchString(grant) {
						granted[grant] = true
					}
				}
			}
		}
		for _, call := range s.calls[id] {
			for _, need := range s.needs(call) {
				used[need] = true
			}
		}
		if !maps.Equal(granted, used) {
			t.Errorf("%s\nis granted %q\nand used   %q",
				id, slices.Sorted(maps.Keys(granted)), slices.Sorted(maps.Keys(used)))
		}

		// No call can hide on a path that this test does not take.
		for _, action := range linkedActions(s.bootstraps[id]) {
			if !slices.ContainsFunc(s.calls[id], func(call fakeaws.Call) bool { return call.Action == action }) {
				t.Errorf("%s can call %s, and this test never saw it do so", id, action)
			}
		}
	}
}

// linkedActions finds the SDK operations that the linker kept.
func linkedActions(bootstrap string) (actions []string) {
	operation := regexp.MustCompile(`aws-sdk-go-v2/service/\w+\.\(\*Client\)\.([A-Z]\w+)\x00`)
	for _, match := range operation.FindAllSubmatch(testkit.Must(os.ReadFile(bootstrap)), -1) {
		// Endpoint discovery and S3 Express sessions are always linked, and never used.
		action := string(match[1])
		if !slices.Contains([]string{"DescribeEndpoints", "CreateSession", "Options"}, action) {
			actions = append(actions, action)
		}
	}
	return slices.Sorted(slices.Values(actions))
}

func (s *stack) checkLinks(t *testing.T) {
	bootstrap := s.bootstraps["WebhookFunction"]
	testkit.Has(t, linkedActions(bootstrap), []string{"GetSecretValue", "PutItem", "TransactWriteItems"})
	wanted := regexp.MustCompile(`/(aws-lambda-go|smithy-go|fastjson|x/sync` +
		`|aws-sdk-go-v2(/internal/.*|/service/(dynamodb|secretsmanager|internal/.*))?)$`)
	for _, module := range testkit.Must(buildinfo.ReadFile(bootstrap)).Deps {
		if !wanted.MatchString(module.Path) {
			t.Errorf("it links %s", module.Path)
		}
	}
	for id, bootstrap := range s.bootstraps {
		if strings.Contains(string(testkit.Must(os.ReadFile(bootstrap))), "whsec_payhook_dev") {
			t.Errorf("%s holds a development secret", id)
		}
	}
}

// The metrics that AWS emits itself, with their one dimension.
var awsMetrics = []string{
	"AWS/ApiGateway 5xx ApiId",
	"AWS/Lambda Errors FunctionName",
	"AWS/Lambda Throttles FunctionName",
	"AWS/Lambda IteratorAge FunctionName",
	"AWS/Lambda OnFailureDestinationDeliveredEventCount EventSourceMappingUUID",
	"AWS/Lambda DroppedEventCount EventSourceMappingUUID",
	"AWS/SQS ApproximateAgeOfOldestMessage QueueName",
	"AWS/SQS ApproximateNumberOfMessagesVisible QueueName",
	"payhook RateLimited Stack", // by RateLimitedFilter
}

// loggedMetrics returns the metrics in the functions' logs, spelled as awsMetrics are.
func (s *stack) loggedMetrics(t *testing.T) (logged []string) {
	for line := range strings.Lines(s.log.String()) {
		entry := testkit.Generic([]byte(line))
		for _, directive := range list(dig(entry, "_aws", "CloudWatchMetrics")) {
			testkit.Has(t, directive, m{"Dimensions": [][]string{{"Stack"}}})
			testkit.Has(t, entry, m{"Stack": "payhook-test"})
			for _, metric := range list(dig(directive, "Metrics")) {
				name := dig(metric, "Name").(string)
				if _, measured := dig(entry, name).(float64); measured {
					logged = append(logged, fmt.Sprint(dig(directive, "Namespace"), " ", name, " Stack"))
				}
			}
		}
	}
	return logged
}

func (s *stack) checkMetrics(t *testing.T) {
	emitted := slices.Concat(awsMetrics, s.loggedMetrics(t))
	check := func(owner string, parts ...any) {
		if metric := strings.TrimSpace(fmt.Sprintln(parts...)); !slices.Contains(emitted, metric) {
			t.Errorf("%s watches %q, which nothing emitted", owner, metric)
		}
	}
	for id, alarm := range alarms {
		for _, metric := range watched(alarm) {
			namespace, dimensions := dig(metric, "Namespace"), list(dig(metric, "Dimensions"))
			check(id, namespace, dig(metric, "MetricName"), dig(dimensions[0], "Name"))
			if namespace == "payhook" {
				testkit.Has(t, dimensions, []m{{"Value": "!Ref AWS::StackName"}})
			}
		}
	}

	var dashboard struct {
		Widgets []struct{ Properties struct{ Metrics [][]any } }
	}
	text := strings.TrimPrefix(template.Resources["Dashboard"].Properties["DashboardBody"].(string), "!Sub ")
	testkit.OK(t, json.Unmarshal([]byte(text), &dashboard))
	for _, widget := range dashboard.Widgets {
		for _, metric := range widget.Properties.Metrics {
			check("the dashboard", metric[:3]...)
		}
	}
}
