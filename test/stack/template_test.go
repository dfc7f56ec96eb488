// Package stack reads template.yaml, and holds it to the code and the docs. test/deployed deploys it.
package stack

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/payhook-dev/payhook/internal/operator/deployed"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/service/deliver"
	"github.com/payhook-dev/payhook/internal/store/dynamo"
	"github.com/payhook-dev/payhook/internal/testkit"
)

// streams returns the event sources that read a table's stream.
func streams() map[string]resource {
	found := ofType("AWS::Lambda::EventSourceMapping")
	maps.DeleteFunc(found, func(_ string, r resource) bool {
		return !strings.HasSuffix(r.Properties["EventSourceArn"].(string), ".StreamArn")
	})
	return found
}

// SAM writes each resource's id into its Metadata, and each function's code into
// its Properties. Through an alias, the last write would be everybody's.
func TestNothingThatSAMWritesToIsShared(t *testing.T) {
	var raw struct {
		Resources map[string]yaml.Node `yaml:"Resources"`
	}
	testkit.OK(t, yaml.Unmarshal([]byte(readFile("template.yaml")), &raw))
	testkit.Has(t, len(raw.Resources), len(template.Resources))
	isAlias := func(n *yaml.Node) bool { return n.Kind == yaml.AliasNode }
	for id, node := range raw.Resources {
		_, isFunction := functions[id]
		if isAlias(&node) || isFunction && slices.ContainsFunc(node.Content, isAlias) {
			t.Errorf("%s must have its own Metadata and Properties", id)
		}
	}
}

func TestDataOutlivesTheStackButNotAFailedFirstDeploy(t *testing.T) {
	for _, kind := range []string{"AWS::DynamoDB::Table", "AWS::S3::Bucket"} {
		for _, r := range ofType(kind) {
			testkit.Has(t, r, m{"DeletionPolicy": "RetainExceptOnCreate", "UpdateReplacePolicy": "Retain"})
		}
	}
}

func TestTablesAreTheOnesThatTestsCreate(t *testing.T) {
	tables := ofType("AWS::DynamoDB::Table")
	names := dynamo.TablesBy(func(table string) string { return table + "Table" })
	definitions := names.Definitions()
	testkit.Has(t, len(tables), len(definitions))
	for _, definition := range definitions {
		table := tables[*definition.TableName]
		for _, property := range []string{
			"KeySchema", "AttributeDefinitions", "GlobalSecondaryIndexes", "BillingMode", "StreamSpecification",
		} {
			testkit.Has(t, dig(testkit.Generic(definition), property), table.Properties[property])
		}
		ttl := m{"AttributeName": "expires_at", "Enabled": true}
		if !names.Expires(*definition.TableName) {
			ttl = nil
		}
		testkit.Has(t, table.Properties["TimeToLiveSpecification"], ttl)
		testkit.Has(t, table.Properties["PointInTimeRecoverySpecification"], m{"PointInTimeRecoveryEnabled": true})
	}
}

func TestOutputsAndRoutes(t *testing.T) {
	for _, name := range deployed.Outputs() {
		if template.Outputs[name] == nil {
			t.Errorf("there is no %s output", name)
		}
	}
	var routes []string
	for _, function := range functions {
		if function.Condition != "" {
			continue // a route that can be turned off takes the default throttle
		}
		events, _ := function.Properties["Events"].(m)
		for _, event := range events {
			if path := dig(event, "Properties", "Path"); path != nil {
				routes = append(routes, fmt.Sprint(dig(event, "Properties", "Method"), " ", path))
			}
		}
	}
	// A throttle on a route that does not exist fails the deployment.
	throttled := template.Resources["HttpApi"].Properties["RouteSettings"].(m)
	testkit.Has(t, slices.Sorted(maps.Keys(throttled)), slices.Sorted(slices.Values(routes)))
	testkit.Has(t, throttled["ANY /entitlements"], m{"ThrottlingRateLimit": "!Ref ReadRateLimit"})
	for _, name := range providers.Names() {
		path := "/webhooks/" + name
		if !slices.Contains(routes, "POST "+path) || !strings.Contains(fmt.Sprint(template.Outputs), path) {
			t.Errorf("%s lacks a route or an output", name)
		}
	}
}

func TestTheReadFunctionCannotWrite(t *testing.T) {
	reads := regexp.MustCompile(`^logs:|:(BatchGetItem|GetItem|Query|PartiQLSelect|GetSecretValue)$`)
	role := template.Resources["ApiRole"].Properties
	for _, statement := range list(dig(list(role["Policies"])[0], "PolicyDocument", "Statement")) {
		for _, action := range list(dig(statement, "Action")) {
			if !reads.MatchString(action.(string)) || dig(statement, "Resource") == "!Ref WriteTokenSecret" {
				t.Errorf("it is granted %v", statement)
			}
		}
	}
}

func TestARedeployCannotOverwriteASecret(t *testing.T) {
	for _, secret := range ofType(secretType) {
		testkit.Has(t, secret.Properties["SecretString"], nil)
	}
}

func TestStreamsRideOutAnOutageAndLoseNothing(t *testing.T) {
	role := fmt.Sprint(template.Resources["NotifyRole"].Properties)
	for id, table := range ofType("AWS::DynamoDB::Table") {
		arn := "!GetAtt " + id + ".StreamArn"
		read := strings.Contains(fmt.Sprint(streams()), arn) && strings.Contains(role, arn)
		if table.Properties["StreamSpecification"] != nil && !read {
			t.Errorf("%s's stream lacks an event source or a permission", id)
		}
	}
	for id, stream := range streams() {
		testkit.Has(t, stream.Properties, m{
			"StartingPosition":      "TRIM_HORIZON",
			"FunctionResponseTypes": []string{"ReportBatchItemFailures"},
			"MaximumRetryAttempts":  -1,
			"ParallelizationFactor": "!Ref StreamParallelism",
			"DestinationConfig":     m{"OnFailure": m{"Destination": "!GetAtt FailureBucket.Arn"}},
		})
		// A record must reach the bucket well before the stream drops it, at 24 hours.
		if age, _ := stream.Properties["MaximumRecordAgeInSeconds"].(float64); age < 12*3600 || age > 22*3600 {
			t.Errorf("%s retries for %v s", id, age)
		}
	}
}

func TestTheQueueRidesOutAnOutage(t *testing.T) {
	testkit.Has(t, template.Resources["DeliveryQueueSource"].Properties, m{
		"FunctionResponseTypes": []string{"ReportBatchItemFailures"},
		"ScalingConfig":         m{"MaximumConcurrency": "!Ref DeliveryConcurrency"},
	})
	function, queue := functions["DeliverFunction"].Properties, template.Resources["DeliveryQueue"].Properties
	testkit.Has(t, function, m{"RecursiveLoop": "Allow"})
	timeout, visibility := function["Timeout"].(float64), queue["VisibilityTimeout"].(float64)
	if timeout <= deliver.Timeout.Seconds() || visibility < 6*timeout {
		t.Errorf("the function has %v s, and a message is hidden for %v s", timeout, visibility)
	}
	if patience := visibility * dig(queue, "RedrivePolicy", "maxReceiveCount").(float64); patience < 6*3600 {
		t.Errorf("a message is given up after %v s", patience)
	}
}

// A new account may run 10 functions at once. These are the least that Lambda takes.
func TestDefaultConcurrencyLeavesRoomForWebhooks(t *testing.T) {
	testkit.Has(t, template.Parameters, m{"DeliveryConcurrency": m{"Default": 2}, "StreamParallelism": m{"Default": 1}})
}
