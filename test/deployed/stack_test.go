//go:build unix

package deployed

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/cloudformation"
	"github.com/aws/aws-sdk-go-v2/service/cloudformation/types"
	"github.com/aws/aws-sdk-go-v2/service/lambda"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/secretsmanager"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/store/dynamo"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

const signingSecret = "whsec_the_tests_signing_secret"

// stack is a deployed stack.
type stack struct {
	*cloud
	name                string
	outputs, parameters map[string]string
	// ids and kinds hold each resource's physical id and type.
	ids, kinds map[string]string
	// busQueue gets the bus's events, and heard holds those that were read from it.
	busQueue string
	heard    []any
}

func (c *cloud) open(t testing.TB, name string) *stack {
	s := &stack{
		cloud: c, name: name, outputs: map[string]string{}, parameters: map[string]string{},
		ids: map[string]string{}, kinds: map[string]string{},
	}
	client := cloudformation.NewFromConfig(c.config)
	named := &cloudformation.DescribeStacksInput{StackName: &name}
	found := testkit.Must(client.DescribeStacks(t.Context(), named)).Stacks[0]
	for _, output := range found.Outputs {
		s.outputs[*output.OutputKey] = *output.OutputValue
	}
	for _, parameter := range found.Parameters {
		s.parameters[*parameter.ParameterKey] = aws.ToString(parameter.ParameterValue)
	}
	input := &cloudformation.ListStackResourcesInput{StackName: &name}
	for pages := cloudformation.NewListStackResourcesPaginator(client, input); pages.HasMorePages(); {
		for _, r := range testkit.Must(pages.NextPage(t.Context())).StackResourceSummaries {
			s.ids[*r.LogicalResourceId], s.kinds[*r.LogicalResourceId] = *r.PhysicalResourceId, *r.ResourceType
		}
	}
	return s
}

// create makes a stack without the SAM CLI.
func (c *cloud) create(t testing.TB, name, template string, parameters map[string]string) *stack {
	t.Helper()
	c.putObject(t, "templates", name, template)
	input := &cloudformation.CreateStackInput{
		StackName: &name, TemplateURL: new(c.url + "/templates/" + name),
		Capabilities: []types.Capability{types.CapabilityCapabilityIam, types.CapabilityCapabilityAutoExpand},
	}
	for key, value := range parameters {
		input.Parameters = append(input.Parameters, types.Parameter{ParameterKey: &key, ParameterValue: &value})
	}
	client := cloudformation.NewFromConfig(c.config)
	_, err := client.CreateStack(t.Context(), input)
	testkit.OK(t, err)
	testkit.Eventually(t, "the stack "+name, func() (done bool) {
		named := &cloudformation.DescribeStackEventsInput{StackName: &name}
		for _, e := range testkit.Must(client.DescribeStackEvents(t.Context(), named)).StackEvents {
			if e.ResourceStatus == types.ResourceStatusCreateFailed {
				t.Fatalf("%s failed: %s", *e.LogicalResourceId, aws.ToString(e.ResourceStatusReason))
			}
			done = done || *e.LogicalResourceId == name && e.ResourceStatus == types.ResourceStatusCreateComplete
		}
		return done
	})
	return c.open(t, name)
}

// putObject makes the bucket too, if need be.
func (c *cloud) putObject(t testing.TB, bucket, key, text string) {
	client := s3.NewFromConfig(c.config)
	if _, err := client.HeadBucket(t.Context(), &s3.HeadBucketInput{Bucket: &bucket}); err != nil {
		testkit.Must(client.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: &bucket}))
	}
	input := &s3.PutObjectInput{Bucket: &bucket, Key: &key, Body: strings.NewReader(text)}
	testkit.Must(client.PutObject(t.Context(), input))
}

// listen adds a rule to the bus, as an app would.
func (s *stack) listen(t testing.TB) {
	const template = `{"Resources": {
		"Queue": {"Type": "AWS::SQS::Queue"},
		"Policy": {"Type": "AWS::SQS::QueuePolicy", "Properties": {"Queues": [{"Ref": "Queue"}], "PolicyDocument": {
			"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Principal": {"Service": "events.amazonaws.com"},
				"Action": "sqs:SendMessage", "Resource": {"Fn::GetAtt": ["Queue", "Arn"]}}]}}},
		"Rule": {"Type": "AWS::Events::Rule", "Properties": {
			"EventBusName": %q, "EventPattern": {"source": ["payhook"]},
			"Targets": [{"Id": "queue", "Arn": {"Fn::GetAtt": ["Queue", "Arn"]}}]}}}}`
	s.busQueue = s.create(t, "app-of-"+s.name, fmt.Sprintf(template, s.outputs["EventBusName"]), nil).ids["Queue"]
}

// onBus returns the notifications on the bus so far that have all that want has.
func (s *stack) onBus(t testing.TB, want m) []any {
	for more := true; more; {
		input := m{"QueueUrl": s.busQueue, "MaxNumberOfMessages": 10, "VisibilityTimeout": 3600}
		messages := list(dig(s.call(t, "sqs", "ReceiveMessage", input), "Messages"))
		for _, message := range messages {
			s.heard = append(s.heard, dig(testkit.Generic([]byte(dig(message, "Body").(string))), "detail"))
		}
		more = len(messages) > 0
	}
	return slices.DeleteFunc(slices.Clone(s.heard), func(told any) bool { return testkit.Mismatch(want, told) != "" })
}

func changed(user string, data m) m {
	return m{"event_type": "entitlements.changed", "data": body.Join(data, m{"user_id": user})}
}

func (s *stack) awaitBus(t testing.TB, want m) {
	t.Helper()
	s.await(t, fmt.Sprint(want, " on the bus"), func() bool { return len(s.onBus(t, want)) > 0 })
}

// awaitApp waits for the second attempt at an entitlements.changed, which the app takes.
func (s *stack) awaitApp(t testing.TB, want m) {
	t.Helper()
	s.await(t, fmt.Sprint(want, " at the app"), func() bool { return len(s.attemptsAt(s.name, want)) > 1 })
}

// await gives up as soon as IAM has refused one of the stack's functions.
func (s *stack) await(t testing.TB, what string, done func() bool) {
	t.Helper()
	testkit.Eventually(t, what, func() bool {
		finished := done()
		testkit.OK(t, s.refusals())
		if !finished {
			time.Sleep(200 * time.Millisecond) // the emulator has one thread for everybody
		}
		return finished
	})
}

func (s *stack) refusals() (err error) {
	for _, v := range s.verdicts() {
		if !v.Allowed && strings.HasPrefix(v.Role, s.name+"-") {
			err = errors.Join(err, fmt.Errorf("%s was refused %s on %s", v.Role, v.Action, v.Resource))
		}
	}
	return err
}

// request goes through the gateway, and tries again after a 503, as a provider or an app does.
// It returns the body with its "http" status.
func (s *stack) request(t testing.TB, method, address string, header http.Header, text []byte) (answer m) {
	t.Helper()
	u := testkit.Must(url.Parse(address))
	api, _, _ := strings.Cut(u.Host, ".")
	s.await(t, "an answer from "+address, func() bool {
		request := newRequest(method, s.url+"/_aws/execute-api/"+api+"/$default"+u.RequestURI(), text)
		request.Header = header.Clone()
		request.Header.Set("Content-Type", "application/json")
		status, reply := fetch(request)
		answer = m{"http": status}
		if json.Unmarshal(reply, &answer) != nil {
			t.Fatalf("%s answered %d: %s", address, status, reply)
		}
		return status != http.StatusServiceUnavailable || answer["error"] == "not_configured"
	})
	return answer
}

func (s *stack) webhookURL(provider string) string {
	return s.outputs[strings.ToUpper(provider[:1])+provider[1:]+"WebhookUrl"]
}

func (s *stack) post(t testing.TB, provider string, text []byte, secret string) m {
	t.Helper()
	return s.request(t, "POST", s.webhookURL(provider), testkit.Sign(provider, text, secret, time.Now()), text)
}

func live(e body.Event) body.Event { return e.With(m{"livemode": true}) }

// send has live events taken in.
func (s *stack) send(t testing.TB, events ...body.Event) {
	t.Helper()
	for _, e := range events {
		testkit.Has(t, s.post(t, e.Provider, live(e).Bytes(), signingSecret), m{"http": 200, "received": true})
	}
}

func bearer(token string) http.Header { return http.Header{"Authorization": {"Bearer " + token}} }

func (s *stack) get(t testing.TB, path string) m {
	t.Helper()
	return s.request(t, "GET", s.outputs["ApiUrl"]+path, bearer(s.secret(t, "ApiToken")), nil)
}

func (s *stack) secret(t testing.TB, name string) string {
	input := &secretsmanager.GetSecretValueInput{SecretId: new(s.outputs[name+"SecretArn"])}
	return *testkit.Must(secretsmanager.NewFromConfig(s.config).GetSecretValue(t.Context(), input)).SecretString
}

// setSecret is the AWS console's way, which checks nothing.
func (s *stack) setSecret(t testing.TB, name, value string) {
	input := &secretsmanager.PutSecretValueInput{SecretId: new(s.outputs[name+"SecretArn"]), SecretString: &value}
	testkit.Must(secretsmanager.NewFromConfig(s.config).PutSecretValue(t.Context(), input))
}

func (s *stack) invoke(t testing.TB, function string, event any) any {
	input := &lambda.InvokeInput{FunctionName: new(s.ids[function]), Payload: testkit.Must(json.Marshal(event))}
	return testkit.Generic(testkit.Must(lambda.NewFromConfig(s.config).Invoke(t.Context(), input)).Payload)
}

// restart ends a function's instances, and so empties their caches.
func (s *stack) restart(t testing.TB, function string) {
	input := &lambda.UpdateFunctionConfigurationInput{FunctionName: new(s.ids[function]), MemorySize: new(int32(640))}
	testkit.Must(lambda.NewFromConfig(s.config).UpdateFunctionConfiguration(t.Context(), input))
}

// tables reaches the tables directly, to store what no webhook can.
func (s *stack) tables() testkit.Dynamo {
	conn, names := awsconn.Local(s.url), dynamo.TablesBy(func(table string) string { return s.outputs[table+"Table"] })
	return testkit.Dynamo{DB: dynamo.New(conn.Config(awsconn.DynamoDB), names), Conn: conn, Endpoint: s.url}
}

// logs returns the lines in a function's own log group.
func (s *stack) logs(t testing.TB, function string) (text string) {
	input := m{"logGroupName": s.ids[strings.TrimSuffix(function, "Function")+"Logs"]}
	for {
		page := s.call(t, "logs", "FilterLogEvents", input)
		for _, event := range list(dig(page, "events")) {
			text += dig(event, "message").(string) + "\n"
		}
		if input["nextToken"] = dig(page, "nextToken"); input["nextToken"] == nil {
			return text
		}
	}
}
