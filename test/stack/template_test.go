// Package stack holds template.yaml to the code, and runs the built functions
// under the Lambda runtime emulator with the environment that it gives them.
package stack

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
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

type m = map[string]any

type resource struct {
	Type, DeletionPolicy string
	Properties           m
}

// template has each intrinsic as a string, such as "!Ref Bus".
var template = func() (t struct {
	Parameters, Outputs map[string]m
	Globals             m
	Resources           map[string]resource
}) {
	var root yaml.Node
	var flatten func(*yaml.Node)
	flatten = func(n *yaml.Node) {
		if strings.HasPrefix(n.Tag, "!") && !strings.HasPrefix(n.Tag, "!!") && n.Kind == yaml.ScalarNode {
			n.Value, n.Tag = n.Tag+" "+n.Value, "!!str"
		}
		for _, child := range n.Content {
			flatten(child)
		}
	}
	var generic any
	testkit.Must(0, yaml.Unmarshal(testkit.Must(os.ReadFile(testkit.Root("template.yaml"))), &root))
	flatten(&root)
	testkit.Must(0, root.Decode(&generic))
	testkit.Must(0, json.Unmarshal(testkit.Must(json.Marshal(generic)), &t))
	return t
}()

func dig(value any, path ...string) any {
	for _, key := range path {
		object, _ := value.(m)
		value = object[key]
	}
	return value
}

func list(value any) []any {
	if values, ok := value.([]any); ok || value == nil {
		return values
	}
	return []any{value}
}

func ofType(kind string) map[string]resource {
	found := maps.Clone(template.Resources)
	maps.DeleteFunc(found, func(_ string, r resource) bool { return r.Type != kind })
	return found
}

func TestTablesAreTheOnesThatTestsCreate(t *testing.T) {
	tables := ofType("AWS::DynamoDB::Table")
	definitions := dynamo.Tables{State: "StateTable", Events: "EventsTable", Deliveries: "DeliveriesTable"}.Definitions()
	testkit.Has(t, len(tables), len(definitions))
	for _, definition := range definitions {
		table := tables[*definition.TableName]
		for _, property := range []string{"KeySchema", "AttributeDefinitions", "GlobalSecondaryIndexes", "BillingMode", "StreamSpecification"} {
			testkit.Has(t, dig(testkit.Generic(definition), property), table.Properties[property])
		}
		ttl := m{"AttributeName": "expires_at", "Enabled": true}
		if *definition.TableName == "StateTable" {
			ttl = nil
		}
		testkit.Has(t, table.Properties["TimeToLiveSpecification"], ttl)
		testkit.Has(t, table, m{"DeletionPolicy": "Retain", "Properties": m{"PointInTimeRecoverySpecification": m{"PointInTimeRecoveryEnabled": true}}})
	}
}

func TestEverySettingIsAParameterThatReachesAFunction(t *testing.T) {
	for _, v := range providers.Settings {
		// A stack that was given no mode must not let test events grant access.
		want := map[bool]string{true: "live", false: v.Default}[v.Parameter == "Mode"]
		if got := fmt.Sprint(template.Parameters[v.Parameter]["Default"]); got != want {
			t.Errorf("%s defaults to %q, want %q", v.Parameter, got, want)
		}
		if !slices.ContainsFunc(slices.Collect(maps.Values(template.Resources)), func(r resource) bool {
			return dig(r.Properties, "Environment", "Variables", v.Name) == "!Ref "+v.Parameter
		}) {
			t.Errorf("no function gets %s", v.Name)
		}
	}
}

func TestOutputsAndRoutes(t *testing.T) {
	for _, name := range deployed.Outputs() {
		if template.Outputs[name] == nil {
			t.Errorf("there is no %s output", name)
		}
	}
	var routes []string
	for _, function := range ofType("AWS::Serverless::Function") {
		events, _ := function.Properties["Events"].(m)
		for _, event := range events {
			if path := dig(event, "Properties", "Path"); path != nil {
				routes = append(routes, fmt.Sprint(dig(event, "Properties", "Method"), " ", path))
			}
		}
	}
	// A throttle on a route that does not exist fails the deployment.
	testkit.Has(t, slices.Sorted(maps.Keys(template.Resources["HttpApi"].Properties["RouteSettings"].(m))), slices.Sorted(slices.Values(routes)))
	for _, name := range providers.Names() {
		if !slices.Contains(routes, "POST /webhooks/"+name) || !strings.Contains(fmt.Sprint(template.Outputs), "/webhooks/"+name) {
			t.Errorf("%s lacks a route or an output", name)
		}
	}
}

func TestARedeployCannotOverwriteASecret(t *testing.T) {
	secrets := ofType("AWS::SecretsManager::Secret")
	testkit.Has(t, len(secrets), len(providers.All)+2)
	for _, secret := range secrets {
		testkit.Has(t, secret.Properties["SecretString"], nil)
	}
}

func TestEventSourcesNeitherBlockNorLose(t *testing.T) {
	for _, name := range []string{"StateStream", "EventsStream"} {
		testkit.Has(t, template.Resources[name].Properties, m{
			"StartingPosition": "TRIM_HORIZON", "FunctionResponseTypes": []string{"ReportBatchItemFailures"}, "MaximumRetryAttempts": 8,
			"DestinationConfig": m{"OnFailure": m{"Destination": "!GetAtt FailureBucket.Arn"}},
		})
	}
	testkit.Has(t, template.Resources["DeliveryQueueSource"].Properties, m{"FunctionResponseTypes": []string{"ReportBatchItemFailures"}})
	testkit.Has(t, template.Resources["DeliverFunction"].Properties, m{"RecursiveLoop": "Allow"})
	timeout := template.Resources["DeliverFunction"].Properties["Timeout"].(float64)
	if visibility := template.Resources["DeliveryQueue"].Properties["VisibilityTimeout"].(float64); timeout <= deliver.Timeout.Seconds() || visibility < 6*timeout {
		t.Errorf("the function has %v s, and a message is hidden for %v s", timeout, visibility)
	}
}
