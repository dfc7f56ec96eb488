//go:build unix

package deployed

import (
	"fmt"
	"maps"
	"runtime"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/cloudformation"

	"github.com/payhook-dev/payhook/internal/testkit"
)

// trial is a test whose failure is kept, not reported.
type trial struct {
	testing.TB
	failure string
}

func (t *trial) Fatal(args ...any) {
	t.failure = fmt.Sprint(args...)
	runtime.Goexit()
}

func (t *trial) Fatalf(format string, args ...any) { t.Fatal(fmt.Sprintf(format, args...)) }

func failureOf(t testing.TB, run func(testing.TB)) string {
	tried, done := &trial{TB: t, failure: "nothing failed"}, make(chan struct{})
	go func() {
		defer close(done)
		run(tried)
	}()
	<-done
	return tried.failure
}

// checkFaults deploys the stack again with one fault at a time. The steps that it passed must then fail.
func (s *stack) checkFaults(t *testing.T) {
	const write = `["dynamodb:ConditionCheckItem","dynamodb:PutItem","dynamodb:UpdateItem"],"Effect":`
	template := s.template(t)
	for i, fault := range []struct{ name, right, wrong, failure string }{
		{"the webhook's write is denied", write + `"Allow"`, write + `"Deny"`, "refused dynamodb:UpdateItem"},
		{"roles trust EC2", "lambda.amazonaws.com", "ec2.amazonaws.com", "cannot be assumed by Lambda"},
		{"only scans are allowed", `FullTableScan":"false"`, `FullTableScan":"true"`, "refused dynamodb:PartiQLSelect"},
		{"the queue cannot be read", `"sqs:ReceiveMessage",`, "", "refused sqs:ReceiveMessage"},
		{"the streams cannot be read", `"dynamodb:GetRecords",`, "", "refused dynamodb:GetRecords"},
		{"the wrong log group", `"LogGroup":{"Ref":"WebhookLogs"}`, `"LogGroup":{"Ref":"ApiLogs"}`, "refused logs:"},
		{"a filter never matches", `\"forward\"`, `\"foreword\"`, "the sale was not forwarded"},
		{"a rate in the plural", "rate(1 minute)", "rate(1 minutes)", "ScheduleExpression is not valid"},
	} {
		t.Run(fault.name, func(t *testing.T) {
			says(t, template, fault.right)
			name, parameters := fmt.Sprint("fault", i), maps.Clone(s.parameters)
			parameters["NotifyUrl"], parameters["RetrySchedule"] = s.app.URL+"/"+name, "2s"
			parameters["SyncSchedule"], parameters["Monitoring"] = "", "essential"
			parameters["GoogleplayApps"], parameters["Writes"] = "", "false"
			says(t, failureOf(t, func(t testing.TB) {
				faulty := s.create(t, name, strings.ReplaceAll(template, fault.right, fault.wrong), parameters)
				faulty.listen(t)
				faulty.setSecret(t, "Stripe", signingSecret)
				faulty.sell(t)
				faulty.readManyCustomers(t)
			}), fault.failure)
			for _, name := range []string{"app-of-" + name, name} {
				input := &cloudformation.DeleteStackInput{StackName: &name}
				testkit.Must(cloudformation.NewFromConfig(s.config).DeleteStack(t.Context(), input))
			}
		})
	}
}
