package billing

import (
	"encoding/json"
	"time"
)

// Time is microseconds since the Unix epoch. Zero means unknown.
type Time int64

// TimeOf converts t. The zero time becomes unknown.
func TimeOf(t time.Time) Time {
	if t.IsZero() {
		return 0
	}
	return Time(t.UnixMicro())
}

// Std returns t in UTC.
func (t Time) Std() time.Time { return time.UnixMicro(int64(t)).UTC() }

func (t Time) orNull() *time.Time {
	if t == 0 {
		return nil
	}
	return new(t.Std())
}

// Status is the state of a subscription, payment, invoice, refund or dispute,
// in payhook's own words.
type Status string

// Subscription statuses. Canceled also serves payments.
const (
	Incomplete Status = "incomplete"
	Trialing   Status = "trialing"
	Active     Status = "active"
	PastDue    Status = "past_due"
	Paused     Status = "paused"
	Unpaid     Status = "unpaid"
	Canceled   Status = "canceled"
	Expired    Status = "expired"
)

// Payment and refund statuses.
const (
	Pending           Status = "pending"
	Failed            Status = "failed"
	Succeeded         Status = "succeeded"
	PartiallyRefunded Status = "partially_refunded"
	Refunded          Status = "refunded"
)

// Invoice and dispute statuses.
const (
	Open          Status = "open"
	PaymentFailed Status = "payment_failed"
	Uncollectible Status = "uncollectible"
	Void          Status = "void"
	Paid          Status = "paid"
	Won           Status = "won"
	Lost          Status = "lost"
)

// Live reports whether s is a subscription status that can grant access.
func (s Status) Live() bool { return s == Active || s == Trialing || s == PastDue }

// Metadata is a sender's own keys, each with any JSON value.
type Metadata map[string]json.RawMessage

// Item is one priced line of a subscription.
type Item struct {
	Price     string `json:"price,omitempty"`
	LookupKey string `json:"lookup_key,omitempty"`
	Product   string `json:"product,omitempty"`
}

// Value is what one event said about one fact. Each fact uses a few of the
// fields. Its JSON is part of the stored format.
type Value struct {
	Status         Status   `json:"status,omitempty"`
	ProviderStatus string   `json:"provider_status,omitempty"`
	User           string   `json:"user,omitempty"`
	Customer       string   `json:"customer,omitempty"`
	Account        string   `json:"account,omitempty"`
	Plan           string   `json:"plan,omitempty"`
	Items          []Item   `json:"items,omitempty"`
	Quantity       *int64   `json:"quantity,omitempty"`
	PeriodEnd      Time     `json:"period_end,omitempty"`
	CancelAt       Time     `json:"cancel_at,omitempty"`
	TrialEnd       Time     `json:"trial_end,omitempty"`
	Amount         *int64   `json:"amount,omitempty"`
	AmountPaid     *int64   `json:"amount_paid,omitempty"`
	Refunded       int64    `json:"refunded,omitempty"`
	Currency       string   `json:"currency,omitempty"`
	Email          string   `json:"email,omitempty"`
	ExternalID     string   `json:"external_id,omitempty"`
	FailureReason  string   `json:"failure_reason,omitempty"`
	Subscription   string   `json:"subscription,omitempty"`
	Metadata       Metadata `json:"metadata,omitempty"`
	Chain
}

func (v Value) encode() string {
	// Cannot fail: decoders put only valid JSON into Metadata.
	text, _ := json.Marshal(v)
	return string(text)
}

func decodeValue(text string) Value {
	var v Value
	// Cannot fail: stores call Record.Check on everything that they load.
	_ = json.Unmarshal([]byte(text), &v)
	return v
}

func orNull[T ~string](s T) *T {
	if s == "" {
		return nil
	}
	return &s
}
