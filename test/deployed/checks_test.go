//go:build unix

package deployed

import (
	"debug/buildinfo"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/cloudformation"
	"github.com/aws/aws-sdk-go-v2/service/cloudformation/types"
	"go.yaml.in/yaml/v3"

	"github.com/payhook-dev/payhook/internal/testkit"
)

func (s *stack) functions() (ids []string) {
	for id, kind := range s.kinds {
		if kind == "AWS::Lambda::Function" {
			ids = append(ids, id)
		}
	}
	return ids
}

// template returns what SAM deployed, as compact JSON with sorted keys.
func (s *stack) template(t testing.TB) string {
	input := &cloudformation.GetTemplateInput{StackName: &s.name, TemplateStage: types.TemplateStageOriginal}
	text := testkit.Must(cloudformation.NewFromConfig(s.config).GetTemplate(t.Context(), input)).TemplateBody
	var template any
	testkit.OK(t, yaml.Unmarshal([]byte(*text), &template))
	return string(testkit.Must(json.Marshal(template)))
}

// grants returns the actions and resources of a function's role.
func (s *stack) grants(t testing.TB, function string) (grants []verdict) {
	name := strings.TrimSuffix(function, "Function")
	role := s.ids[name+"Role"]
	form := url.Values{"Action": {"GetRolePolicy"}, "RoleName": {role}, "PolicyName": {strings.ToLower(name)}}
	var answer struct {
		Policy string `xml:"GetRolePolicyResult>PolicyDocument"`
	}
	s.query(t, "iam", form, &answer)
	for _, statement := range list(dig(testkit.Generic([]byte(testkit.Must(url.PathUnescape(answer.Policy)))), "Statement")) {
		for _, action := range list(dig(statement, "Action")) {
			for _, resource := range list(dig(statement, "Resource")) {
				grants = append(grants, verdict{role, action.(string), resource.(string), true})
			}
		}
	}
	if len(grants) == 0 {
		t.Fatalf("%s has the policy %s", role, answer.Policy)
	}
	return grants
}

// iamActions holds the calls that IAM knows by another name.
var iamActions = map[string]string{
	"TransactWriteItems": "PutItem", "ExecuteStatement": "PartiQLSelect", "SendMessageBatch": "SendMessage",
}

func (s *stack) checkRoles(t *testing.T, c clone) {
	testkit.OK(t, s.refusals())
	verdicts := s.verdicts()
	for _, function := range s.functions() {
		grants := s.grants(t, function)
		for _, grant := range grants {
			prefix, wild := strings.CutSuffix(grant.Resource, "*")
			if !slices.ContainsFunc(verdicts, func(v verdict) bool {
				return v == grant || wild && v.Role == grant.Role && v.Action == grant.Action && strings.HasPrefix(v.Resource, prefix)
			}) {
				t.Errorf("%s never used %s on %s", function, grant.Action, grant.Resource)
			}
		}
		// No call can hide on a path that these tests do not take.
		for _, call := range linkedCalls(c.bootstrap(function)) {
			if !slices.ContainsFunc(grants, func(grant verdict) bool {
				_, action, _ := strings.Cut(grant.Action, ":")
				return action == call || action == iamActions[call]
			}) {
				t.Errorf("%s can call %s, which its role never allows", function, call)
			}
		}
	}
}

func (c clone) bootstrap(function string) string {
	return filepath.Join(c.path, ".aws-sam", "build", function, "bootstrap")
}

// linkedCalls finds the SDK operations that the linker kept.
func linkedCalls(bootstrap string) (calls []string) {
	operation := regexp.MustCompile(`aws-sdk-go-v2/service/\w+\.\(\*Client\)\.([A-Z]\w+)\x00`)
	for _, match := range operation.FindAllSubmatch(testkit.Must(os.ReadFile(bootstrap)), -1) {
		// Endpoint discovery and S3 Express sessions are always linked, and never used.
		if call := string(match[1]); !slices.Contains([]string{"DescribeEndpoints", "CreateSession", "Options"}, call) {
			calls = append(calls, call)
		}
	}
	return slices.Sorted(slices.Values(calls))
}

func (c clone) checkLinks(t *testing.T) {
	webhook := c.bootstrap("WebhookFunction")
	testkit.Has(t, linkedCalls(webhook), []string{"GetSecretValue", "PutItem", "TransactWriteItems"})
	wanted := regexp.MustCompile(`/(aws-lambda-go|smithy-go|fastjson|x/sync|golang-jwt/jwt/v5` +
		`|aws-sdk-go-v2(/internal/.*|/service/(dynamodb|secretsmanager|internal/.*))?)$`)
	for _, module := range testkit.Must(buildinfo.ReadFile(webhook)).Deps {
		if !wanted.MatchString(module.Path) {
			t.Errorf("it links %s", module.Path)
		}
	}
	for _, bootstrap := range testkit.Must(filepath.Glob(c.bootstrap("*"))) {
		if strings.Contains(string(testkit.Must(os.ReadFile(bootstrap))), "whsec_payhook_dev") {
			t.Errorf("%s holds a development secret", bootstrap)
		}
	}
}

func (s *stack) checkLogs(t testing.TB) {
	for _, function := range []string{"WebhookFunction", "ApiFunction", "NotifyFunction", "DeliverFunction"} {
		s.await(t, function+"'s log", func() bool { return strings.Contains(s.logs(t, function), `"Stack":"`+s.name+`"`) })
	}
}

func (s *stack) checkMetrics(t *testing.T) {
	logged := []string{"RateLimited"} // by RateLimitedFilter
	for _, function := range s.functions() {
		for line := range strings.Lines(s.logs(t, function)) {
			entry := testkit.Generic([]byte(line))
			for _, directive := range list(dig(entry, "_aws", "CloudWatchMetrics")) {
				testkit.Has(t, directive, m{"Namespace": "payhook", "Dimensions": [][]string{{"Stack"}}})
				testkit.Has(t, entry, m{"Stack": s.name})
				for _, metric := range list(dig(directive, "Metrics")) {
					name := dig(metric, "Name").(string)
					if _, measured := dig(entry, name).(float64); measured {
						logged = append(logged, name)
					}
				}
			}
		}
	}
	watches := regexp.MustCompile(`"MetricName":"(\w+)","Namespace":"payhook"|\[\\"payhook\\", \\"(\w+)\\"`)
	watched := watches.FindAllStringSubmatch(s.template(t), -1)
	says(t, fmt.Sprint(watched), "Sweeps", "UnlinkedRecords") // one of an alarm's, and one of the dashboard's
	for _, match := range watched {
		if name := match[1] + match[2]; !slices.Contains(logged, name) {
			t.Errorf("no function logged %s", name)
		}
	}
}
