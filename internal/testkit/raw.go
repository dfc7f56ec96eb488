package testkit

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/payhook-dev/payhook/internal/operator/sample"
)

// Raw calls DynamoDB Local in its own JSON, and panics unless the call succeeds.
func Raw(ctx context.Context, endpoint, action string, input map[string]any) []byte {
	const credential = "Credential=local/20300101/us-east-1/dynamodb/aws4_request"
	status, answer, err := sample.Call(ctx, http.MethodPost, endpoint, http.Header{
		"X-Amz-Target": {"DynamoDB_20120810." + action}, "Content-Type": {"application/x-amz-json-1.0"},
		"Authorization": {"AWS4-HMAC-SHA256 " + credential + ", SignedHeaders=host, Signature=0"},
	}, Must(json.Marshal(input)))
	if err != nil || status != http.StatusOK {
		panic(fmt.Sprintf("%s: %d %s %v", action, status, answer, err))
	}
	return answer
}
