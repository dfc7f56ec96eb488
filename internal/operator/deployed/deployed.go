// Package deployed finds the parts of a stack in AWS, from its outputs.
package deployed

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/cloudformation"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/secretsmanager"
	"github.com/aws/aws-sdk-go-v2/service/sqs"

	"github.com/payhook-dev/payhook/internal/aws/queue"
	"github.com/payhook-dev/payhook/internal/aws/secrets"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/dynamo"
)

// Outputs returns the names of the outputs that every stack must have. The other
// secrets exist only with their provider or feature.
func Outputs() []string {
	return []string{
		"StateTable", "EventsTable", "DeliveriesTable", "AccessTable", "LookupTable", "DeliveryQueueUrl",
		bucketOutput, functionOutput, SecretOutput(secret.APIToken.Name), SecretOutput(secret.Notify.Name),
	}
}

// SecretOutput returns the output that holds a secret's ARN, such as ApiTokenSecretArn.
func SecretOutput(name secret.Name) (output string) {
	for word := range strings.SplitSeq(string(name), "-") {
		output += strings.ToUpper(word[:1]) + word[1:]
	}
	return output + "SecretArn"
}

// description is what CloudFormation says of a stack.
type description struct {
	config              aws.Config
	outputs, parameters map[string]string
	// deployed is when the last deploy began.
	deployed time.Time
}

func describe(ctx context.Context, name, profile, region string) (d description, err error) {
	d.config, err = config.LoadDefaultConfig(ctx, config.WithSharedConfigProfile(profile), config.WithRegion(region))
	if err != nil {
		return d, fmt.Errorf("load the AWS configuration: %w", err)
	}
	if d.config.Region == "" {
		return d, fmt.Errorf("no AWS region to look for stack %s in: pass --region, or set one in the profile", name)
	}
	client := cloudformation.NewFromConfig(d.config)
	out, err := client.DescribeStacks(ctx, &cloudformation.DescribeStacksInput{StackName: &name})
	if err != nil {
		return d, fmt.Errorf("find stack %s in %s: %w", name, d.config.Region, err)
	}
	d.outputs, d.parameters = map[string]string{}, map[string]string{}
	for _, stack := range out.Stacks {
		d.deployed = aws.ToTime(cmp.Or(stack.LastUpdatedTime, stack.CreationTime))
		for _, output := range stack.Outputs {
			d.outputs[aws.ToString(output.OutputKey)] = aws.ToString(output.OutputValue)
		}
		for _, parameter := range stack.Parameters {
			d.parameters[aws.ToString(parameter.ParameterKey)] = aws.ToString(parameter.ParameterValue)
		}
	}
	return d, nil
}

func (d description) require(name string, outputs ...string) error {
	for _, output := range outputs {
		if d.outputs[output] == "" {
			return fmt.Errorf("stack %s has no %s output: it is unfinished, older than this command, or not payhook",
				name, output)
		}
	}
	return nil
}

// Open returns the named stack, with the settings that it was deployed with.
// An empty profile or region means the SDK's usual choice.
func Open(ctx context.Context, name, profile, region string, now func() time.Time) (*stack.Stack, error) {
	d, err := describe(ctx, name, profile, region)
	if err != nil {
		return nil, err
	}
	values := map[string]string{}
	for _, v := range providers.Settings {
		values[v.Name] = d.parameters[v.Parameter]
	}
	s, err := providers.Settings.FromMap(values)
	if err != nil {
		return nil, fmt.Errorf("stack %s has a parameter that stops its functions from starting: %w", name, err)
	}
	// After the settings, so that a stack which is about to be upgraded has them checked.
	if err := d.require(name, Outputs()...); err != nil {
		return nil, err
	}

	tables := dynamo.TablesBy(func(table string) string { return d.outputs[table+"Table"] })
	found := &stack.Stack{
		Name: name, Deployed: true, Settings: s, Now: now,
		Store: store.Store{Backend: &dynamo.DB{Client: dynamodb.NewFromConfig(d.config), Tables: tables}},
		Queue: queue.Sender(sqs.NewFromConfig(d.config), d.outputs["DeliveryQueueUrl"]),
		Vault: secrets.Vault{
			Client: secretsmanager.NewFromConfig(d.config),
			ID:     func(n secret.Name) string { return d.outputs[SecretOutput(n)] },
		},
	}
	return found, followCatalog(ctx, found, d.deployed, time.Tick(2*time.Second))
}
