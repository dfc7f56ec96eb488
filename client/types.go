package client

import (
	"encoding/json"
	"slices"
	"time"
)

// Access is what a user may do.
type Access struct {
	// Active is whether any subscription, purchase or grant gives access.
	Active bool `json:"active"`
	// Plan is the highest of Plans, or the free plan. It is nil for a moment
	// after a checkout that does not name the plan.
	Plan *string `json:"plan"`
	// Plans is every plan that the user holds, lowest first.
	Plans []string `json:"plans"`
	// ValidUntil is the next time at which the clock alone changes Active or Plans.
	ValidUntil *time.Time `json:"valid_until"`
}

// Has reports whether the user holds that very plan. A higher plan does not count.
func (a Access) Has(plan string) bool { return slices.Contains(a.Plans, plan) }

// Entitlements is a user's access, and the records behind it.
type Entitlements struct {
	UserID string `json:"user_id"`
	Access
	FirstPaidSubscriptionAt *time.Time `json:"first_paid_subscription_at"`
	// Subscriptions includes those that have ended.
	Subscriptions []Subscription `json:"subscriptions"`
	// Purchases is the payments that carry a plan.
	Purchases []Payment `json:"purchases"`
}

// Record is the fields that subscriptions, payments and invoices share. In all
// of them an unknown value is nil, and an amount is in the currency's minor unit.
type Record struct {
	// Provider is "stripe", "whop", "payments", "paddle", "lemonsqueezy" or
	// "polar", or "manual" for an operator's grant.
	Provider   string  `json:"provider"`
	ID         string  `json:"id"`
	UserID     *string `json:"user_id"`
	CustomerID *string `json:"customer_id"`
	// Account is set on a connected account's record, which grants nothing.
	Account  *string                    `json:"account"`
	Livemode *bool                      `json:"livemode"`
	Metadata map[string]json.RawMessage `json:"metadata"`
	// Ambiguous is whether events of one instant could not be put in order.
	Ambiguous bool `json:"ambiguous"`
	// UpdatedAt is by the provider's clock.
	UpdatedAt *time.Time `json:"updated_at"`
	EventID   *string    `json:"event_id"`
	// Version grows with each change.
	Version int64 `json:"version"`
	// PreviousUserID is set only in the notification that the record has moved
	// from another user.
	PreviousUserID string `json:"previous_user_id,omitempty"`
}

// Subscription is a provider's subscription, or an operator's grant.
type Subscription struct {
	Record
	// Status is "incomplete", "trialing", "active", "past_due", "paused",
	// "unpaid", "canceled" or "expired".
	Status         string  `json:"status"`
	ProviderStatus *string `json:"provider_status"`
	// Active is whether it grants access now.
	Active           bool       `json:"active"`
	Plan             *string    `json:"plan"`
	PriceIDs         []string   `json:"price_ids"`
	Quantity         *int64     `json:"quantity"`
	Items            []Item     `json:"items"`
	CurrentPeriodEnd *time.Time `json:"current_period_end"`
	CancelAt         *time.Time `json:"cancel_at"`
	TrialEnd         *time.Time `json:"trial_end"`
	PauseBehavior    *string    `json:"pause_behavior"`
}

// Item is one price of a subscription.
type Item struct {
	PriceID  *string `json:"price_id"`
	Quantity *int64  `json:"quantity"`
}

// Payment is a payment, with its refunds and disputes.
type Payment struct {
	Record
	// Status is "pending", "failed", "canceled", "succeeded",
	// "partially_refunded" or "refunded".
	Status         string  `json:"status"`
	Amount         *int64  `json:"amount"`
	AmountRefunded int64   `json:"amount_refunded"`
	Currency       *string `json:"currency"`
	// Dispute is nil, "open", "won" or "lost".
	Dispute       *string `json:"dispute"`
	FailureReason *string `json:"failure_reason"`
	// Plan is set on a purchase.
	Plan           *string `json:"plan"`
	ExternalID     *string `json:"external_id"`
	CustomerEmail  *string `json:"customer_email"`
	InvoiceID      *string `json:"invoice_id"`
	SubscriptionID *string `json:"subscription_id"`
}

// Invoice is an invoice that has been issued.
type Invoice struct {
	Record
	// Status is "open", "payment_failed", "uncollectible", "void" or "paid".
	Status         string  `json:"status"`
	SubscriptionID *string `json:"subscription_id"`
	AmountDue      *int64  `json:"amount_due"`
	AmountPaid     *int64  `json:"amount_paid"`
	Currency       *string `json:"currency"`
	CustomerEmail  *string `json:"customer_email"`
}
