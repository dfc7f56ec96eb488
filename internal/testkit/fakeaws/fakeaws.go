// Package fakeaws is a local endpoint at which tests and benchmarks count, delay and fail
// the functions' calls. It passes DynamoDB's on to DynamoDB Local, serves secrets, and
// keeps what is sent to SQS, EventBridge and S3. test/deployed has a whole AWS instead.
package fakeaws

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
)

// Call is one request.
type Call struct {
	// Service is IAM's name for it, such as "dynamodb".
	Service, Action string
	Body            []byte
}

// Reply is one answer.
type Reply struct {
	Status int
	Body   []byte
}

// Error returns the reply for an exception, with any more fields as JSON.
func Error(status int, exception string, more ...string) Reply {
	fields := append([]string{fmt.Sprintf(`"__type":%q,"message":"from the test"`, exception)}, more...)
	return Reply{status, []byte("{" + strings.Join(fields, ",") + "}")}
}

// Message is a message sent to SQS.
type Message struct {
	MessageBody  string
	DelaySeconds int
}

// BusEvent is an event put on EventBridge.
type BusEvent struct{ EventBusName, Source, DetailType, Detail string }

// Interceptor may answer a call itself, or change what next answers. A reply
// with no status drops the connection.
type Interceptor func(call Call, next func() Reply) Reply

// AWS is an [http.Handler]. Set its fields before it serves.
type AWS struct {
	// DynamoDB is DynamoDB Local's URL.
	DynamoDB string

	mu        sync.Mutex
	intercept Interceptor
	calls     []Call
	secrets   map[string]string
	messages  []Message
	events    []BusEvent
	objects   []string
}

var services = map[string]string{
	"DynamoDB_20120810": "dynamodb", "DynamoDBStreams_20120810": "streams",
	"secretsmanager": "secretsmanager", "AmazonSQS": "sqs", "AWSEvents": "events",
}

var upstream = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}}

func (a *AWS) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return
	}
	target, action, _ := strings.Cut(r.Header.Get("X-Amz-Target"), ".")
	call := Call{Service: services[target], Action: action, Body: body}
	if r.Method == http.MethodPut {
		call.Service, call.Action = "s3", "PutObject"
	}
	a.mu.Lock()
	intercept := a.intercept
	if intercept == nil {
		a.calls, intercept = append(a.calls, call), func(_ Call, next func() Reply) Reply { return next() }
	}
	a.mu.Unlock()

	reply := intercept(call, func() Reply {
		switch {
		case call.Action == "ExecuteStatement":
			return a.selectPage(r, body)
		case call.Service == "dynamodb", call.Service == "streams":
			return a.forward(r, body)
		case call.Service == "s3":
			return a.putObject(r.URL.Path)
		}
		return a.answer(call)
	})
	if reply.Status == 0 {
		panic(http.ErrAbortHandler)
	}
	w.Header().Set("Content-Type", r.Header.Get("Content-Type"))
	w.WriteHeader(reply.Status)
	_, _ = w.Write(reply.Body)
}

func (a *AWS) forward(r *http.Request, body []byte) Reply {
	ctx := context.WithoutCancel(r.Context())
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, a.DynamoDB, bytes.NewReader(body))
	if err != nil {
		return Reply{}
	}
	request.Header = r.Header
	response, err := upstream.Do(request)
	if err != nil {
		return Reply{}
	}
	defer response.Body.Close()
	if body, err = io.ReadAll(response.Body); err != nil {
		return Reply{}
	}
	return Reply{response.StatusCode, body}
}

func (a *AWS) answer(call Call) Reply {
	a.mu.Lock()
	defer a.mu.Unlock()
	var in struct {
		SecretID string
		Entries  []struct {
			Message
			BusEvent
		}
	}
	if json.Unmarshal(call.Body, &in) != nil {
		return Error(http.StatusBadRequest, "SerializationException")
	}
	out := map[string]any{}
	switch call.Action {
	case "GetSecretValue":
		if out["SecretString"] = a.secrets[in.SecretID]; a.secrets[in.SecretID] == "" {
			return Error(http.StatusBadRequest, "ResourceNotFoundException")
		}
	case "SendMessageBatch":
		for _, entry := range in.Entries {
			a.messages = append(a.messages, entry.Message)
		}
	case "PutEvents":
		for _, entry := range in.Entries {
			a.events = append(a.events, entry.BusEvent)
		}
	default:
		return Error(http.StatusBadRequest, "UnknownOperationException")
	}
	body, _ := json.Marshal(out)
	return Reply{http.StatusOK, body}
}

func (a *AWS) putObject(key string) Reply {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !slices.Contains(a.objects, key) {
		a.objects = append(a.objects, key)
	}
	return Reply{Status: http.StatusOK}
}

// ObjectKeys lists what was put in S3.
func (a *AWS) ObjectKeys() []string {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.objects)
}

// Intercept puts an interceptor in front of every call, or with nil takes it
// away. Calls are not recorded meanwhile.
func (a *AWS) Intercept(intercept Interceptor) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.intercept = intercept
}

// SetSecret gives a secret its current value.
func (a *AWS) SetSecret(id, value string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.secrets == nil {
		a.secrets = map[string]string{}
	}
	a.secrets[id] = value
}

func take[T any](a *AWS, list *[]T) (taken []T) {
	a.mu.Lock()
	defer a.mu.Unlock()
	taken, *list = *list, nil
	return taken
}

// TakeCalls returns the calls since it was last called.
func (a *AWS) TakeCalls() []Call { return take(a, &a.calls) }

// TakeMessages returns the SQS messages since it was last called.
func (a *AWS) TakeMessages() []Message { return take(a, &a.messages) }

// TakeEvents returns the EventBridge events since it was last called.
func (a *AWS) TakeEvents() []BusEvent { return take(a, &a.events) }

// Env returns the variables that point an AWS client at url, with dummy credentials.
func Env(url string) map[string]string {
	return map[string]string{
		"AWS_ENDPOINT_URL": url, "AWS_REGION": "us-east-1", "AWS_EC2_METADATA_DISABLED": "true",
		"AWS_ACCESS_KEY_ID": "local", "AWS_SECRET_ACCESS_KEY": "local",
	}
}
