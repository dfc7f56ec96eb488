// Command usual is the customary Go handler for Stripe's webhooks, written with
// care: clients and the secret are made once, each write is conditional, and a
// type that it does not use is answered without a call.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"log"
	"log/slog"
	"net/http"
	"os"
	"strconv"

	"github.com/aws/aws-lambda-go/events"
	"github.com/aws/aws-lambda-go/lambda"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
	"github.com/aws/aws-sdk-go-v2/service/secretsmanager"
	"github.com/stripe/stripe-go/v85"
	"github.com/stripe/stripe-go/v85/webhook"
)

type item = map[string]types.AttributeValue

func str(s string) types.AttributeValue { return &types.AttributeValueMemberS{Value: s} }

type handler struct {
	db              *dynamodb.Client
	events, records *string
	secret          string
	log             *slog.Logger
}

func main() {
	ctx := context.Background()
	cfg, err := config.LoadDefaultConfig(ctx)
	if err != nil {
		log.Fatal(err)
	}
	vault := secretsmanager.NewFromConfig(cfg)
	out, err := vault.GetSecretValue(ctx, &secretsmanager.GetSecretValueInput{SecretId: new("stripe")})
	if err != nil {
		log.Fatal(err)
	}
	lambda.Start(handler{
		db: dynamodb.NewFromConfig(cfg), events: new(os.Getenv("EVENTS")), records: new(os.Getenv("RECORDS")),
		secret: *out.SecretString, log: slog.New(slog.NewJSONHandler(os.Stdout, nil)),
	}.handle)
}

func (h handler) handle(
	ctx context.Context, r events.APIGatewayV2HTTPRequest,
) (events.APIGatewayV2HTTPResponse, error) {
	status := http.StatusOK
	event, err := webhook.ConstructEventWithOptions([]byte(r.Body), r.Headers["stripe-signature"], h.secret,
		webhook.ConstructEventOptions{IgnoreAPIVersionMismatch: true})
	if err != nil {
		status = http.StatusBadRequest
	} else if err = h.process(ctx, event); err != nil {
		status = http.StatusInternalServerError
	}
	h.log.Info("webhook", "event_id", event.ID, "status", status, "error", err)
	return events.APIGatewayV2HTTPResponse{StatusCode: status, Body: `{"received":true}`}, nil
}

func lostCondition(err error) bool {
	_, lost := errors.AsType[*types.ConditionalCheckFailedException](err)
	return lost
}

// record is one conditional update.
type record struct {
	key, status, detail string
}

func read[T any](event stripe.Event, describe func(T) record) (record, error) {
	var object T
	if err := json.Unmarshal(event.Data.Raw, &object); err != nil {
		return record{}, err
	}
	return describe(object), nil
}

// decode knows the types that payhook keeps state for. Any other has no record.
func decode(event stripe.Event) (record, error) {
	switch event.Type {
	case "customer.subscription.created", "customer.subscription.updated":
		return read(event, func(o stripe.Subscription) record {
			return record{o.Metadata["user_id"], string(o.Status), o.Items.Data[0].Price.ID}
		})
	case "checkout.session.completed":
		return read(event, func(o stripe.CheckoutSession) record {
			return record{o.ID, string(o.PaymentStatus), o.ClientReferenceID}
		})
	case "customer.created":
		return read(event, func(o stripe.Customer) record { return record{o.ID, "created", o.Email} })
	case "invoice.finalized", "invoice.paid", "invoice.payment_succeeded":
		return read(event, func(o stripe.Invoice) record { return record{o.ID, string(o.Status), o.Customer.ID} })
	case "invoice_payment.paid":
		return read(event, func(o stripe.InvoicePayment) record { return record{o.ID, o.Status, o.Invoice.ID} })
	case "payment_intent.succeeded":
		return read(event, func(o stripe.PaymentIntent) record { return record{o.ID, string(o.Status), o.Customer.ID} })
	case "charge.succeeded", "charge.refunded":
		return read(event, func(o stripe.Charge) record { return record{o.ID, string(o.Status), o.Customer.ID} })
	case "refund.created":
		return read(event, func(o stripe.Refund) record { return record{o.ID, string(o.Status), o.Charge.ID} })
	}
	return record{}, nil
}

func (h handler) process(ctx context.Context, event stripe.Event) error {
	r, err := decode(event)
	if err != nil || r.key == "" {
		return err
	}
	_, err = h.db.PutItem(ctx, &dynamodb.PutItemInput{
		TableName: h.events, Item: item{"id": str(event.ID), "stage": str("processing")},
		ConditionExpression: new("attribute_not_exists(id)"),
	})
	if lostCondition(err) {
		return nil
	} else if err != nil {
		return err
	}
	_, err = h.db.UpdateItem(ctx, &dynamodb.UpdateItemInput{
		TableName: h.records, Key: item{"id": str(r.key)},
		UpdateExpression:    new("SET standing = :status, detail = :detail, updated_at = :at"),
		ConditionExpression: new("attribute_not_exists(updated_at) OR updated_at < :at"),
		ExpressionAttributeValues: item{
			":status": str(r.status), ":detail": str(r.detail),
			":at": &types.AttributeValueMemberN{Value: strconv.FormatInt(event.Created, 10)},
		},
	})
	if err != nil && !lostCondition(err) {
		return err
	}
	_, err = h.db.UpdateItem(ctx, &dynamodb.UpdateItemInput{
		TableName: h.events, Key: item{"id": str(event.ID)},
		UpdateExpression: new("SET stage = :stage"), ExpressionAttributeValues: item{":stage": str("processed")},
	})
	return err
}
