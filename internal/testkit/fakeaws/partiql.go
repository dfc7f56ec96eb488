package fakeaws

import (
	"encoding/json"
	"net/http"
	"regexp"
	"strconv"
	"strings"
)

// pageKeys is how many of a statement's keys DynamoDB reads for one page. DynamoDB Local reads them all.
const pageKeys = 10

var keyList = regexp.MustCompile(`IN \[[?, ]+]`)

// selectPage answers one page of a statement whose parameters are its keys.
func (a *AWS) selectPage(r *http.Request, body []byte) Reply {
	var in struct {
		Statement  string
		Parameters []json.RawMessage
		NextToken  string `json:",omitempty"`
	}
	if json.Unmarshal(body, &in) != nil || !keyList.MatchString(in.Statement) {
		return a.forward(r, body)
	}
	from, _ := strconv.Atoi(in.NextToken) // the first page has none
	keys, to := len(in.Parameters), min(from+pageKeys, len(in.Parameters))
	in.Parameters, in.NextToken = in.Parameters[from:to], ""
	in.Statement = keyList.ReplaceAllString(in.Statement, "IN [?"+strings.Repeat(", ?", to-from-1)+"]")
	body, _ = json.Marshal(in)

	reply, out := a.forward(r, body), map[string]any{}
	if reply.Status == http.StatusOK && to < keys && json.Unmarshal(reply.Body, &out) == nil {
		out["NextToken"] = strconv.Itoa(to)
		reply.Body, _ = json.Marshal(out)
	}
	return reply
}
