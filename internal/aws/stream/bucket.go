package stream

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"

	"github.com/aws/aws-lambda-go/events"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// Bucket is the failure bucket, where unannounced changes are set aside.
type Bucket struct {
	Client *s3.Client
	Name   string
}

// SetAside is an object in the bucket. Lambda writes the same payload field, for
// a batch that it has retried for too long.
type SetAside struct {
	// Payload is the JSON of a [Batch].
	Payload string `json:"payload"`
	// Error is why the function set it aside. Lambda's objects have none.
	Error string `json:"error,omitempty"`
}

// Put keeps a record, and returns its key. The same record gets the same key.
func (b Bucket) Put(ctx context.Context, record events.DynamoDBEventRecord, cause error) (key string, err error) {
	payload, err := json.Marshal(events.DynamoDBEvent{Records: []events.DynamoDBEventRecord{record}})
	if err != nil {
		return "", fmt.Errorf("set the change aside: %w", err)
	}
	object, _ := json.Marshal(SetAside{Payload: string(payload), Error: cause.Error()}) // two strings
	digest := sha256.Sum256(payload)
	key = fmt.Sprintf("payhook/%x.json", digest[:16])
	input := &s3.PutObjectInput{Bucket: &b.Name, Key: &key, Body: bytes.NewReader(object)}
	if _, err := b.Client.PutObject(ctx, input); err != nil {
		return "", fmt.Errorf("set the change aside: %w", err)
	}
	return key, nil
}
