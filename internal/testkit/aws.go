package testkit

import (
	"net/http/httptest"
	"testing"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/store/dynamo"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

// AWS is a local endpoint in front of a test's own tables.
type AWS struct {
	*fakeaws.AWS
	URL string
	// Direct reaches the tables without passing the endpoint.
	Direct Dynamo
	// Conn and DB pass it.
	Conn *awsconn.Conn
	DB   *dynamo.DB
}

// NewAWS starts the endpoint.
func NewAWS(t testing.TB) *AWS {
	t.Helper()
	a := &AWS{Direct: NewDynamo(t)}
	a.AWS = &fakeaws.AWS{DynamoDB: a.Direct.Endpoint}
	server := httptest.NewServer(a.AWS)
	t.Cleanup(server.Close)
	a.URL = server.URL
	a.Conn = awsconn.Local(a.URL)
	a.DB = dynamo.New(a.Conn.Config(awsconn.DynamoDB), a.Direct.Tables)
	return a
}

// Env returns the variables that point an AWS client at the endpoint.
func (a *AWS) Env() map[string]string { return fakeaws.Env(a.URL) }
