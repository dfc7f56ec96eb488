// Package awsconn configures AWS clients for a 5-second budget and a quick
// start. Lambda puts the region and credentials in the environment, so the
// SDK's general loader, with its STS and SSO clients, is not linked.
package awsconn

import (
	"cmp"
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/ratelimit"
	"github.com/aws/aws-sdk-go-v2/aws/retry"

	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/store/dynamo"
)

// attemptTimeout is how long one call may stay unanswered before the next try.
const attemptTimeout = time.Second

// Conn makes the configurations of a process's AWS clients.
type Conn struct {
	getenv func(string) string
	dialer *dialer
	client *http.Client
}

// New reads the region, credentials and endpoints through getenv.
func New(getenv func(string) string) *Conn { return newConn(getenv, attemptTimeout) }

// Local returns a connection to one local endpoint, with dummy credentials.
func Local(endpoint string) *Conn {
	values := map[string]string{
		"AWS_ENDPOINT_URL":      endpoint,
		"AWS_REGION":            "us-east-1",
		"AWS_ACCESS_KEY_ID":     "local",
		"AWS_SECRET_ACCESS_KEY": "local",
	}
	// A local emulator can take seconds over its first calls.
	return newConn(func(name string) string { return values[name] }, 10*attemptTimeout)
}

func newConn(getenv func(string) string, timeout time.Duration) *Conn {
	d := newDialer(getenv)
	transport := &http.Transport{
		DialContext:           d.tcp.DialContext,
		DialTLSContext:        d.dialTLS,
		ResponseHeaderTimeout: timeout,
		MaxIdleConnsPerHost:   64,
	}
	return &Conn{getenv: getenv, dialer: d, client: web.NewClient(transport, time.Now)}
}

// Service is an AWS service, as AWS_ENDPOINT_URL_<SERVICE> spells it.
type Service string

// The services that the functions call.
const (
	DynamoDB       Service = "DYNAMODB"
	SecretsManager Service = "SECRETS_MANAGER"
	EventBridge    Service = "EVENTBRIDGE"
	SQS            Service = "SQS"
	S3             Service = "S3"
)

func (c *Conn) endpoint(service Service) string {
	return cmp.Or(c.getenv("AWS_ENDPOINT_URL_"+string(service)), c.getenv("AWS_ENDPOINT_URL"))
}

// Config returns the configuration of a service's client.
func (c *Conn) Config(service Service) aws.Config {
	credentials := aws.Credentials{
		AccessKeyID:     c.getenv("AWS_ACCESS_KEY_ID"),
		SecretAccessKey: c.getenv("AWS_SECRET_ACCESS_KEY"),
		SessionToken:    c.getenv("AWS_SESSION_TOKEN"),
	}
	config := aws.Config{
		Region: c.getenv("AWS_REGION"), HTTPClient: c.client, Retryer: retryer,
		Credentials: aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) {
			return credentials, nil
		}),
	}
	if endpoint := c.endpoint(service); endpoint != "" {
		config.BaseEndpoint = &endpoint
	}
	return config
}

// Warm starts to open a connection to DynamoDB or Secrets Manager, and calls
// nothing. If the address turns out to be another, the connection goes unused.
func (c *Conn) Warm(service Service) {
	name := strings.ToLower(strings.ReplaceAll(string(service), "_", ""))
	host := name + "." + c.getenv("AWS_REGION") + ".amazonaws.com"
	c.dialer.warm(cmp.Or(c.endpoint(service), "https://"+host))
}

// retryer replaces a back-off of seconds with one of milliseconds, and drops
// the SDK's retry quota: the request's deadline is the limit.
func retryer() aws.Retryer {
	return retry.NewStandard(func(o *retry.StandardOptions) {
		o.MaxAttempts, o.RateLimiter = 10, ratelimit.None
		o.Backoff = retry.BackoffDelayerFunc(func(attempt int, _ error) (time.Duration, error) {
			return dynamo.Backoff(attempt), nil
		})
	})
}
