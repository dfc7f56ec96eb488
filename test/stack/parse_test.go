package stack

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/payhook-dev/payhook/internal/testkit"
)

type m = map[string]any

type resource struct {
	Type, DeletionPolicy, UpdateReplacePolicy string
	Condition                                 string
	Properties                                m
}

// parsed has each intrinsic as a string, such as "!Ref Bus", or if it takes a list, as {"!Join": […]}.
type parsed struct {
	Parameters, Outputs map[string]m
	Globals, Conditions m
	Resources           map[string]resource
}

// template has everything turned on.
var template = parse(func(string) bool { return true })

// parse reads the template as it is where the given conditions hold.
func parse(holds func(condition string) bool) (t parsed) {
	var root yaml.Node
	var generic any
	testkit.Must(0, yaml.Unmarshal([]byte(readFile("template.yaml")), &root))
	untag(&root, holds)
	testkit.Must(0, root.Decode(&generic))
	testkit.Must(0, json.Unmarshal(testkit.Must(json.Marshal(generic)), &t))
	maps.DeleteFunc(t.Resources, func(_ string, r resource) bool { return r.Condition != "" && !holds(r.Condition) })
	return t
}

func untag(n *yaml.Node, holds func(string) bool) {
	for _, child := range n.Content {
		untag(child, holds)
	}
	switch tag := n.Tag; {
	case !strings.HasPrefix(tag, "!") || strings.HasPrefix(tag, "!!"):
	case n.Kind == yaml.ScalarNode:
		n.Value, n.Tag = tag+" "+n.Value, "!!str"
	case tag == "!If" && holds(n.Content[0].Value):
		*n = *n.Content[1]
	case tag == "!If":
		*n = *n.Content[2]
	default:
		arguments := &yaml.Node{Kind: yaml.SequenceNode, Content: n.Content}
		key := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: tag}
		*n = yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{key, arguments}}
	}
}

// given returns what a stack has when it is given these parameters.
func given(parameters m) parsed {
	return parse(func(name string) bool { return evaluate("!Condition "+name, parameters).(bool) })
}

func evaluate(expression any, parameters m) any {
	text := fmt.Sprint(expression)
	if name, ok := strings.CutPrefix(text, "!Condition "); ok {
		return evaluate(template.Conditions[name], parameters)
	} else if name, ok := strings.CutPrefix(text, "!Ref "); ok && parameters[name] != nil {
		return parameters[name]
	} else if ok {
		return fmt.Sprint(template.Parameters[name]["Default"])
	}
	call, _ := expression.(m)
	for function, arguments := range call {
		var values []any
		for _, argument := range list(arguments) {
			values = append(values, evaluate(argument, parameters))
		}
		switch function {
		case "!Not":
			return values[0] == false
		case "!And":
			return !slices.Contains(values, false)
		case "!Or":
			return slices.Contains(values, true)
		case "!Equals":
			return values[0] == values[1]
		case "!Split":
			return strings.Split(values[1].(string), values[0].(string))
		case "!Join":
			return strings.Join(values[1].([]string), values[0].(string))
		}
		panic("a condition uses " + function)
	}
	return text
}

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

func (p parsed) ofType(kind string) map[string]resource {
	found := maps.Clone(p.Resources)
	maps.DeleteFunc(found, func(_ string, r resource) bool { return r.Type != kind })
	return found
}

var ofType = template.ofType

var functions, alarms = ofType("AWS::Serverless::Function"), ofType("AWS::CloudWatch::Alarm")
