package client

import (
	"encoding/json"
	"slices"
	"time"
)

// Unlimited is the value of a limit that the catalogue calls "unlimited".
const Unlimited int64 = 1<<53 - 1

// Access is what a user may do. A stack with no catalogue, or one from before
// there were catalogues, gives no features, limits, add-ons or credits.
type Access struct {
	// Active is whether the user holds a plan. An add-on or a pack alone does not count.
	Active bool `json:"active"`
	// Plan is the highest of Plans, or the free plan. It is nil for a moment
	// after a checkout that does not name the plan.
	Plan *string `json:"plan"`
	// Plans is every plan that the user holds, lowest first.
	Plans []string `json:"plans"`
	// ValidUntil is the next time at which the clock alone changes the access.
	ValidUntil *time.Time `json:"valid_until"`

	Features []string         `json:"features"`
	Limits   map[string]int64 `json:"limits"`
	AddOns   []string         `json:"add_ons"`
	Credits  map[string]int64 `json:"credits"`
	// Status is "active", "trialing" or "past_due". It and Provider are those of
	// the record that gives Plan, and nil if none does.
	Status   *string `json:"status"`
	Provider *string `json:"provider"`
}

// HasFeature reports whether any plan or add-on that the user holds gives the feature.
func (a Access) HasFeature(name string) bool { return slices.Contains(a.Features, name) }

// Limit returns how many the user may have, or 0 if nothing gives the limit.
// The test count < limit also works for [Unlimited].
func (a Access) Limit(name string) int64 { return a.Limits[name] }

// CreditsBought returns all that the user ever bought, less refunded packs.
// The app counts what is spent.
func (a Access) CreditsBought(kind string) int64 { return a.Credits[kind] }

// Has reports whether the user holds that very plan. A higher plan does not
// count, so gate on [Access.HasFeature] instead.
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
	// Provider is "stripe", "whop", "payments", "paddle", "lemonsqueezy",
	// "polar", "appstore" or "googleplay", or "manual" for a grant.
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

// Subscription is a provider's subscription, or a grant.
type Subscription struct {
	Record
	// Status is "incomplete", "trialing", "active", "past_due", "paused",
	// "unpaid", "canceled" or "expired".
	Status         string  `json:"status"`
	ProviderStatus *string `json:"provider_status"`
	// Active is whether it grants access now.
	Active             bool       `json:"active"`
	Plan               *string    `json:"plan"`
	PriceIDs           []string   `json:"price_ids"`
	Quantity           *int64     `json:"quantity"`
	Items              []Item     `json:"items"`
	CurrentPeriodStart *time.Time `json:"current_period_start"`
	CurrentPeriodEnd   *time.Time `json:"current_period_end"`
	CancelAt           *time.Time `json:"cancel_at"`
	TrialEnd           *time.Time `json:"trial_end"`
	PauseBehavior      *string    `json:"pause_behavior"`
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
	// StartsAt and EndsAt are when a pass runs.
	StartsAt *time.Time `json:"starts_at"`
	EndsAt   *time.Time `json:"ends_at"`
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
	// AmountRefunded is set where the provider refunds invoices rather than payments.
	AmountRefunded *int64 `json:"amount_refunded"`
}
