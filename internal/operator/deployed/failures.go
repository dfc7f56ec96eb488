package deployed

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/aws/aws-lambda-go/events"
	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/lambda"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/payhook-dev/payhook/internal/aws/stream"
)

const bucketOutput, functionOutput = "FailureBucket", "NotifyFunction"

// Failures is a stack's failure bucket, and the function that announces changes.
type Failures struct {
	s3               *s3.Client
	lambda           *lambda.Client
	bucket, function string
}

// Batch is an object in the failure bucket, and what became of its changes.
type Batch struct {
	Key        string    `json:"key"`
	SetAsideAt time.Time `json:"set_aside_at"`
	// Cause is why it was set aside, where that was recorded.
	Cause   string `json:"cause,omitempty"`
	Changes int    `json:"changes"`
	Sent    int    `json:"sent"`
	// Error is why it stays in the bucket.
	Error string `json:"error,omitempty"`
}

// OpenFailures finds the named stack's failure bucket.
func OpenFailures(ctx context.Context, name, profile, region string) (*Failures, error) {
	d, err := describe(ctx, name, profile, region)
	if err == nil {
		err = d.require(name, bucketOutput, functionOutput)
	}
	if err != nil {
		return nil, err
	}
	// Lambda's own objects may have no checksum, which is not worth a warning.
	quiet := func(o *s3.Options) { o.DisableLogOutputChecksumValidationSkipped = true }
	return &Failures{
		s3:       s3.NewFromConfig(d.config, quiet),
		lambda:   lambda.NewFromConfig(d.config),
		bucket:   d.outputs[bucketOutput],
		function: d.outputs[functionOutput],
	}, nil
}

// List returns the keys and times of what was set aside, oldest first.
func (f *Failures) List(ctx context.Context) ([]Batch, error) {
	var batches []Batch
	pages := s3.NewListObjectsV2Paginator(f.s3, &s3.ListObjectsV2Input{Bucket: &f.bucket})
	for pages.HasMorePages() {
		page, err := pages.NextPage(ctx)
		if err != nil {
			return nil, fmt.Errorf("list the failure bucket: %w", err)
		}
		for _, object := range page.Contents {
			batches = append(batches, Batch{Key: aws.ToString(object.Key), SetAsideAt: aws.ToTime(object.LastModified)})
		}
	}
	slices.SortStableFunc(batches, func(a, b Batch) int { return a.SetAsideAt.Compare(b.SetAsideAt) })
	return batches, nil
}

// Resend has a batch's changes announced, and deletes it once all of them were.
// A dry run only reads it. The error is a failure to reach AWS: what is wrong
// with the batch itself goes in its Error.
func (f *Failures) Resend(ctx context.Context, b *Batch, dryRun bool) error {
	records, err := f.read(ctx, b)
	if err != nil || dryRun || len(records) == 0 {
		return err
	}
	// One at a time, so that a change which fails again holds up no other.
	for _, record := range records {
		sent, err := f.invoke(ctx, record)
		if err != nil {
			return err
		}
		if sent {
			b.Sent++
		}
	}
	if b.Sent < b.Changes {
		b.Error = fmt.Sprintf("%d failed again: the notify function's log says why", b.Changes-b.Sent)
		return nil
	}
	if _, err := f.s3.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: &f.bucket, Key: &b.Key}); err != nil {
		return fmt.Errorf("delete %s, which was sent: %w", b.Key, err)
	}
	return nil
}

func (f *Failures) read(ctx context.Context, b *Batch) ([]events.DynamoDBEventRecord, error) {
	out, err := f.s3.GetObject(ctx, &s3.GetObjectInput{Bucket: &f.bucket, Key: &b.Key})
	if _, gone := errors.AsType[*types.NoSuchKey](err); gone {
		return nil, nil // another run has sent it
	}
	if err != nil {
		return nil, fmt.Errorf("read %s: %w", b.Key, err)
	}
	defer out.Body.Close()
	text, err := io.ReadAll(out.Body)
	if err != nil {
		return nil, fmt.Errorf("read %s: %w", b.Key, err)
	}
	var object stream.SetAside
	var batch stream.Batch
	readable := json.Unmarshal(text, &object) == nil && json.Unmarshal([]byte(object.Payload), &batch) == nil
	if !readable || len(batch.Records) == 0 {
		b.Error = "it holds no stream records that can be read"
		return nil, nil
	}
	b.Cause, b.Changes = object.Error, len(batch.Records)
	return batch.Records, nil
}

func (f *Failures) invoke(ctx context.Context, record events.DynamoDBEventRecord) (sent bool, err error) {
	batch := stream.Batch{Resent: true}
	batch.Records = append(batch.Records, record)
	payload, err := json.Marshal(batch)
	if err != nil {
		return false, err
	}
	out, err := f.lambda.Invoke(ctx, &lambda.InvokeInput{FunctionName: &f.function, Payload: payload})
	if err != nil {
		return false, fmt.Errorf("invoke the notify function: %w", err)
	}
	// A function that crashed also answers 200, with no list of failures.
	var response stream.Response
	answered := out.FunctionError == nil && json.Unmarshal(out.Payload, &response) == nil
	return answered && len(response.BatchItemFailures) == 0, nil
}
