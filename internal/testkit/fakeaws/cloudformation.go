package fakeaws

import (
	"fmt"
	"html"
	"net/http"
	"net/url"
	"strings"
)

// element wraps content in each of the tags of a path such as "Stacks/member".
func element(path, content string) string {
	tag, inner, nested := strings.Cut(path, "/")
	if nested {
		content = element(inner, content)
	}
	return fmt.Sprintf("<%s>%s</%[1]s>", tag, content)
}

func (a *AWS) describeStack(form []byte) Reply {
	if values, _ := url.ParseQuery(string(form)); values.Get("StackName") != a.Stack {
		problem := element("Code", "ValidationError") + element("Message", "Stack does not exist")
		return Reply{http.StatusBadRequest, []byte(element("ErrorResponse/Error", problem))}
	}
	list := func(kind string, values map[string]string) (xml string) {
		for key, value := range values {
			xml += element("member", element(kind+"Key", key)+element(kind+"Value", html.EscapeString(value)))
		}
		return element(kind+"s", xml)
	}
	stack := list("Output", a.Outputs) + list("Parameter", a.Parameters)
	return Reply{http.StatusOK, []byte(element("DescribeStacksResponse/DescribeStacksResult/Stacks/member", stack))}
}
