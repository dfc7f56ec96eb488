//go:build unix

package deployed

import (
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/testkit"
)

// permission is a row of the table in docs/deploy.md.
type permission struct {
	// commands is empty in a row for all of them.
	commands, actions, outputs []string
}

func documentedPermissions() (rows []permission) {
	quoted := func(cell string) (words []string) {
		for _, match := range regexp.MustCompile("`([^`]+)`").FindAllStringSubmatch(cell, -1) {
			words = append(words, match[1])
		}
		return words
	}
	page := string(testkit.Must(os.ReadFile(testkit.Root("docs", "deploy.md"))))
	_, table, _ := strings.Cut(page, "| Command | Needs | On |\n")
	table, _, _ = strings.Cut(table, "\n\n")
	for _, line := range strings.Split(table, "\n")[1:] {
		cells := strings.Split(line, "|")
		row := permission{quoted(cells[1]), quoted(cells[2]), quoted(cells[3])}
		service, _, _ := strings.Cut(row.actions[0], ":")
		for i := 1; i < len(row.actions); i++ {
			row.actions[i] = service + ":" + row.actions[i]
		}
		rows = append(rows, row)
	}
	return rows
}

// arns returns what a row's outputs name, or the stack if it has none.
func (s *stack) arns(row permission) (arns []string) {
	arn := func(service, resource string) string {
		return fmt.Sprintf("arn:aws:%s:%s:%s:%s", service, region, account, resource)
	}
	if len(row.outputs) == 0 {
		return []string{arn("cloudformation", "stack/"+s.name+"/*")}
	}
	for output, value := range s.outputs {
		switch {
		case !slices.ContainsFunc(row.outputs, func(p string) bool { return testkit.Must(path.Match(p, output)) }):
		case strings.HasSuffix(output, "Table"):
			arns = append(arns, arn("dynamodb", "table/"+value), arn("dynamodb", "table/"+value+"/index/*"))
		case strings.HasSuffix(output, "QueueUrl"):
			arns = append(arns, arn("sqs", path.Base(value)))
		case strings.HasSuffix(output, "Bucket"):
			arns = append(arns, "arn:aws:s3:::"+value, "arn:aws:s3:::"+value+"/*")
		case strings.HasSuffix(output, "Function"):
			arns = append(arns, arn("lambda", "function:"+value))
		default:
			arns = append(arns, value)
		}
	}
	return arns
}

// operator runs each command under a role that has only what the docs give that command.
type operator struct {
	*stack
	// commands are those that the docs name. The others run as "all".
	commands []string
	// roles is the stack of their roles.
	roles *stack
}

func policy(statements ...m) m { return m{"Version": "2012-10-17", "Statement": statements} }

func roleID(command string) string { return strings.ReplaceAll(command, " ", "") }

func newOperator(t testing.TB, s *stack) *operator {
	o, rows := &operator{stack: s}, documentedPermissions()
	for _, row := range rows {
		o.commands = append(o.commands, row.commands...)
	}
	roles := m{}
	for _, command := range append(o.commands, "all") {
		var statements []m
		for _, row := range rows {
			if arns := s.arns(row); arns != nil && (row.commands == nil || slices.Contains(row.commands, command)) {
				statements = append(statements, m{"Effect": "Allow", "Action": row.actions, "Resource": arns})
			}
		}
		trust := m{"Effect": "Allow", "Action": "sts:AssumeRole", "Principal": m{"AWS": account}}
		roles[roleID(command)] = m{"Type": "AWS::IAM::Role", "Properties": m{
			"AssumeRolePolicyDocument": policy(trust),
			"Policies":                 []m{{"PolicyName": "docs", "PolicyDocument": policy(statements...)}},
		}}
	}
	name := fmt.Sprint("operators-", len(s.outputs)) // an update that adds outputs needs new roles
	o.roles = s.create(t, name, toJSON(m{"Resources": roles}), nil)
	var profiles string
	for id, role := range o.roles.ids {
		// A profile with role_arn would not do: the SDK assumes that role at AWS, whatever AWS_ENDPOINT_URL says.
		var session struct {
			ID     string `xml:"AssumeRoleResult>Credentials>AccessKeyId"`
			Secret string `xml:"AssumeRoleResult>Credentials>SecretAccessKey"`
			Token  string `xml:"AssumeRoleResult>Credentials>SessionToken"`
		}
		arn := "arn:aws:iam::" + account + ":role/" + role
		s.query(t, "sts", url.Values{"Action": {"AssumeRole"}, "RoleArn": {arn}, "RoleSessionName": {"test"}}, &session)
		profiles += fmt.Sprintf("[profile %s]\naws_access_key_id=%s\naws_secret_access_key=%s\naws_session_token=%s\n",
			id, session.ID, session.Secret, session.Token)
	}
	s.write(".aws/config", profiles)
	return o
}

func (o *operator) command(t testing.TB, arguments ...string) *exec.Cmd {
	profile := "all"
	for _, command := range o.commands {
		if strings.HasPrefix(strings.Join(arguments, " ")+" ", command+" ") {
			profile = roleID(command)
		}
	}
	arguments = slices.Insert(slices.Clone(arguments), 1, "--stack", o.name, "--profile", profile, "--region", region)
	command := exec.CommandContext(t.Context(), testkit.Root("bin", "payhook"), arguments...)
	command.Dir, command.Env = o.dir, o.env()
	return command
}

// try returns all that a command prints, and whether it succeeded.
func (o *operator) try(t testing.TB, input string, arguments ...string) (string, bool) {
	t.Helper()
	command := o.command(t, arguments...)
	command.Stdin = strings.NewReader(input)
	out, err := command.CombinedOutput()
	testkit.OK(t, o.roles.refusals())
	return string(out), err == nil
}

func (o *operator) pipe(t testing.TB, input string, arguments ...string) string {
	t.Helper()
	out, ok := o.try(t, input, arguments...)
	if !ok {
		t.Fatalf("payhook %s failed:\n%s", arguments, out)
	}
	return out
}

func (o *operator) run(t testing.TB, arguments ...string) string {
	t.Helper()
	return o.pipe(t, "", arguments...)
}

func (o *operator) fails(t testing.TB, arguments ...string) string {
	t.Helper()
	out, ok := o.try(t, "", arguments...)
	if ok {
		t.Fatalf("payhook %s succeeded:\n%s", arguments, out)
	}
	return out
}

func (o *operator) json(t testing.TB, arguments ...string) any {
	t.Helper()
	command, log := o.command(t, append(arguments, "--json")...), new(strings.Builder)
	command.Stderr = log
	out, err := command.Output()
	if err != nil {
		t.Fatalf("payhook %s failed:\n%s%s", arguments, out, log)
	}
	return testkit.Generic(out)
}

// checkEveryCommandRan keeps a row of the docs from going untried.
func (o *operator) checkEveryCommandRan(t *testing.T) {
	for id, role := range o.roles.ids {
		if !slices.ContainsFunc(o.verdicts(), func(v verdict) bool { return v.Role == role }) {
			t.Errorf("no test ran %s", id)
		}
	}
}
