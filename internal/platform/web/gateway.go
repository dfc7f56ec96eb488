package web

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// answerMargin is kept back from Lambda's deadline, to say 503 in.
const answerMargin = 250 * time.Millisecond

// proxyRequest is the parts of payload formats 1.0 and 2.0 that matter here.
type proxyRequest struct {
	RouteKey          string              `json:"routeKey"`
	PathParameters    map[string]string   `json:"pathParameters"`
	HTTPMethod        string              `json:"httpMethod"`
	Path              string              `json:"path"`
	RawPath           string              `json:"rawPath"`
	RawQuery          string              `json:"rawQueryString"`
	MultiValueQuery   url.Values          `json:"multiValueQueryStringParameters"`
	Headers           map[string]string   `json:"headers"`
	MultiValueHeaders map[string][]string `json:"multiValueHeaders"`
	Body              string              `json:"body"`
	IsBase64Encoded   bool                `json:"isBase64Encoded"`
	RequestContext    struct {
		RequestID  string `json:"requestId"`
		Stage      string `json:"stage"`
		DomainName string `json:"domainName"`
		HTTP       struct {
			Method string `json:"method"`
		} `json:"http"`
	} `json:"requestContext"`
}

type proxyResponse struct {
	StatusCode int               `json:"statusCode"`
	Headers    map[string]string `json:"headers"`
	Body       string            `json:"body"`
}

// Invoke makes h a Lambda handler for API Gateway's proxy events.
func (h Handler) Invoke(ctx context.Context, event []byte) ([]byte, error) {
	var proxy proxyRequest
	// The decoder's own error may quote the event, and Lambda logs errors.
	if json.Unmarshal(event, &proxy) != nil || proxy.HTTPMethod == "" && proxy.RequestContext.HTTP.Method == "" {
		return nil, errors.New("the event is not an API Gateway proxy request")
	}
	budget := Budget
	if deadline, ok := ctx.Deadline(); ok {
		budget = min(budget, time.Until(deadline)-answerMargin)
	}
	ctx, cancel := context.WithTimeout(ctx, budget)
	defer cancel()

	response := Error(http.StatusBadRequest, "bad_request", "the body is marked as base64, and is not")
	if request, err := proxy.request(); err == nil {
		response = h(ctx, request)
	}
	return json.Marshal(proxyResponse{response.Status, response.Header, string(response.Body)})
}

func (p proxyRequest) request() (r Request, err error) {
	r = Request{
		ID: p.RequestContext.RequestID, Method: cmp.Or(p.HTTPMethod, p.RequestContext.HTTP.Method),
		Path: cmp.Or(p.RawPath, p.Path), Header: make(http.Header, len(p.Headers)),
		Query: cmp.Or(p.RawQuery, p.MultiValueQuery.Encode()),
	}
	if domain := p.RequestContext.DomainName; domain != "" {
		r.URL = "https://" + domain + r.Path
	}
	if rest, staged := strings.CutPrefix(r.Path, "/"+p.RequestContext.Stage+"/"); staged {
		r.Path = "/" + rest
	}
	if p.alreadyDecoded(r.Path) {
		r.Path = strings.ReplaceAll(r.Path, "%", "%25")
	}
	// Values are never split: signature headers have commas of their own.
	for name, values := range p.MultiValueHeaders {
		for _, value := range values {
			r.Header.Add(name, value)
		}
	}
	for name, value := range p.Headers {
		if len(r.Header.Values(name)) == 0 {
			r.Header.Set(name, value)
		}
	}
	if p.IsBase64Encoded {
		r.Body, err = base64.StdEncoding.DecodeString(p.Body)
	} else {
		r.Body = []byte(p.Body)
	}
	return r, err
}

// alreadyDecoded recognises the template's read routes. Unlike a REST API or a
// function URL, an HTTP API decodes the path itself, and decoding it again could
// turn one user's id into another's.
func (p proxyRequest) alreadyDecoded(path string) bool {
	route, greedy := strings.CutSuffix(strings.TrimPrefix(p.RouteKey, "ANY "), "{proxy+}")
	return greedy && route != "/" && path == route+p.PathParameters["proxy"]
}
