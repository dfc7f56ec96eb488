//go:build unix

package deployed

import (
	"debug/buildinfo"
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
	return toJSON(template)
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
	policy := testkit.Generic([]byte(testkit.Must(url.PathUnescape(answer.Policy))))
	for _, statement := range list(dig(policy, "Statement")) {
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

func (s *stack) used(grant verdict) bool {
	prefix, wild := strings.CutSuffix(grant.Resource, "*")
	return slices.ContainsFunc(s.verdicts(), func(v verdict) bool {
		if wild && strings.HasPrefix(v.Resource, prefix) {
			v.Resource = grant.Resource
		}
		return v == grant
	})
}

// permissionSets returns the permissions that the store chooses among by the data, to commit
// and to list an owner's records. A role that uses one of a set needs them all.
func (s *stack) permissionSets(role string) [][]verdict {
	on := func(action, table, index string) verdict {
		arn := fmt.Sprintf("arn:aws:dynamodb:%s:%s:table/%s%s", region, account, s.ids[table+"Table"], index)
		return verdict{role, "dynamodb:" + action, arn, true}
	}
	return [][]verdict{
		{
			on("PutItem", "State", ""), on("UpdateItem", "State", ""), on("ConditionCheckItem", "State", ""),
			on("PutItem", "Lookup", ""),
		},
		{on("Query", "State", "/index/by_owner"), on("PartiQLSelect", "State", "/index/by_owner")},
	}
}

func (s *stack) checkRoles(t *testing.T, c clone) {
	if err := s.refusals(); err != nil {
		t.Error(err)
	}
	for _, function := range s.functions() {
		grants := s.grants(t, function)
		unused := slices.DeleteFunc(slices.Clone(grants), s.used)
		for _, set := range s.permissionSets(grants[0].Role) {
			if !slices.ContainsFunc(set, s.used) {
				continue
			}
			for _, needed := range set {
				if !slices.Contains(grants, needed) {
					t.Errorf("%s may need %s on %s", function, needed.Action, needed.Resource)
				}
			}
			unused = slices.DeleteFunc(unused, func(grant verdict) bool { return slices.Contains(set, grant) })
		}
		for _, grant := range unused {
			t.Errorf("%s never used %s on %s", function, grant.Action, grant.Resource)
		}

		// No call can hide on a path that these tests do not take.
		for _, call := range linkedCalls(c.bootstrap(function)) {
			if function == "WriteFunction" && call == "DeleteItem" {
				continue // it comes with the store's Index, and only the notifier and the sweep unlist
			}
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
		s.await(t, function+"'s log", func() bool { return strings.Contains(s.logs(t, function), s.name) })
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
