package stream

import (
	"context"
	"fmt"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/eventbridge"
	"github.com/aws/aws-sdk-go-v2/service/eventbridge/types"
	"github.com/aws/smithy-go"

	"github.com/payhook-dev/payhook/internal/service/notify"
)

// Source is the source of every event on the bus.
const Source = "payhook"

// Bus returns a publisher to the named bus.
func Bus(client *eventbridge.Client, name string) notify.Publisher {
	return func(ctx context.Context, notifications []notify.Notification) error {
		// One to a call: the size limit is per call, and a change seldom has two.
		for _, n := range notifications {
			out, err := client.PutEvents(ctx, &eventbridge.PutEventsInput{Entries: []types.PutEventsRequestEntry{{
				EventBusName: &name, Source: new(Source), DetailType: new(string(n.Type)), Detail: new(string(n.Body)),
			}}})
			if err != nil {
				return fmt.Errorf("put %s on the bus: %w", n.ID, err)
			}
			for _, entry := range out.Entries {
				if entry.ErrorCode != nil {
					message := aws.ToString(entry.ErrorMessage)
					refusal := &smithy.GenericAPIError{Code: *entry.ErrorCode, Message: message}
					return fmt.Errorf("put %s on the bus: %w", n.ID, refusal)
				}
			}
		}
		return nil
	}
}
