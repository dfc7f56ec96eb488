package billing

import "encoding/json"

// The types in this file are what one event can say about one fact. Their JSON
// is part of the stored format: add fields, and never rename one.

// Revision is stamped on each fact that has an [Origin]. Raise it when a decoder
// starts to say more about the same event, so that a replay replaces what the
// earlier decoder stored instead of tying with it.
const Revision = 3

// Origin is what any of a provider's objects says about where it comes from.
type Origin struct {
	Customer string `json:"customer,omitempty"`
	// Account is a connected account. What it writes is never believed.
	Account string `json:"account,omitempty"`
	// Seller is the merchant, at a provider that also sends other merchants'
	// events. See [Policy.Sellers].
	Seller string `json:"seller,omitempty"`
	// Livemode is nil where the provider does not mark test objects.
	Livemode *bool `json:"live,omitempty"`
	// Reviewed marks a test object that an app store's reviewers make against
	// production. See [Policy.TestUsers].
	Reviewed bool `json:"reviewed,omitempty"`
	// Revision is set by [Slot.Put].
	Revision int `json:"rev,omitempty"`
}

func (o *Origin) stamp() { o.Revision = Revision }

// Metadata is a sender's own keys, each with any JSON value.
type Metadata map[string]json.RawMessage

// Item is one priced line. Any of its three ids may be mapped to a plan.
type Item struct {
	Price     string `json:"price,omitempty"`
	LookupKey string `json:"lookup_key,omitempty"`
	Product   string `json:"product,omitempty"`
	// Quantity is nil for a metered item.
	Quantity *int64 `json:"quantity,omitempty"`
	// Tiered means that the price may bill a flat fee at quantity 0.
	Tiered bool `json:"tiered,omitempty"`
	// Until is when a subscription's line ends, if it ends before the others.
	Until Time `json:"until,omitempty"`
}

// Snapshot is a subscription at one moment.
type Snapshot struct {
	Status         Status `json:"status,omitempty"`
	ProviderStatus string `json:"provider_status,omitempty"`
	Origin
	// Plan is a plan that the seller named outright.
	Plan        string `json:"plan,omitempty"`
	Items       []Item `json:"items,omitempty"`
	Quantity    *int64 `json:"quantity,omitempty"`
	PeriodStart Time   `json:"period_start,omitempty"`
	PeriodEnd   Time   `json:"period_end,omitempty"`
	CancelAt    Time   `json:"cancel_at,omitempty"`
	TrialEnd    Time   `json:"trial_end,omitempty"`
	// OwnGrace means that the provider decides how long [PastDue] grants: until
	// GraceEnd or, without one, until it says otherwise.
	OwnGrace bool `json:"own_grace,omitempty"`
	GraceEnd Time `json:"grace_end,omitempty"`
	// Since is when a pass that is sold or granted as a subscription was obtained.
	Since Time `json:"since,omitempty"`
	// Pause is how billing is paused. [PauseVoid] ends access; any other keeps it.
	Pause    string   `json:"pause,omitempty"`
	Email    string   `json:"email,omitempty"`
	Metadata Metadata `json:"metadata,omitempty"`
	Chain
}

// PauseVoid is a pause during which nothing is billed, now or later.
const PauseVoid = "void"

// Checkout is the session that started a subscription.
type Checkout struct {
	// Status is its payment's: [Pending], [Succeeded] or [Failed].
	Status Status `json:"status,omitempty"`
	Origin
	Plan     string   `json:"plan,omitempty"`
	Quantity *int64   `json:"quantity,omitempty"`
	Email    string   `json:"email,omitempty"`
	Session  string   `json:"session,omitempty"`
	Metadata Metadata `json:"metadata,omitempty"`
}

// PauseStart is what a subscription showed when a [PauseVoid] began.
type PauseStart struct {
	PeriodEnd Time `json:"period_end,omitempty"`
}

// FirstPayment marks a subscription as paid, at the time of its rank.
type FirstPayment struct{ Origin }

// PaymentReport is a payment as one of the provider's objects shows it.
type PaymentReport struct {
	// Status is empty in what a refund or dispute shows of its payment.
	Status Status `json:"status,omitempty"`
	Origin
	// Plan, or an item that is mapped to a plan, makes the payment a purchase.
	Plan   string `json:"plan,omitempty"`
	Items  []Item `json:"items,omitempty"`
	Amount *int64 `json:"amount,omitempty"`
	// Quantity is that of Plan, and of an item that has none.
	Quantity *int64 `json:"quantity,omitempty"`
	// Membership means that the sale also makes a subscription, which gives any plan or
	// add-on. The payment gives only passes and packs, and marks it with [SlotOneTime].
	Membership bool `json:"membership,omitempty"`
	// PaidAt is when it was paid. MadeAt, when the object was made, stands in for that.
	PaidAt Time `json:"paid_at,omitempty"`
	MadeAt Time `json:"made_at,omitempty"`
	// Refunded is all that had been refunded by then.
	Refunded int64 `json:"refunded,omitempty"`
	// RefundsSettled means that Refunded also corrects what earlier refunds said.
	RefundsSettled bool     `json:"refunds_settled,omitempty"`
	Currency       string   `json:"currency,omitempty"`
	Email          string   `json:"email,omitempty"`
	ExternalID     string   `json:"external_id,omitempty"`
	FailureReason  string   `json:"failure_reason,omitempty"`
	Session        string   `json:"session,omitempty"`
	Metadata       Metadata `json:"metadata,omitempty"`
}

// PaidFor is the invoice and the subscription that a payment pays, where known.
type PaidFor struct {
	Invoice      string `json:"invoice,omitempty"`
	Subscription string `json:"subscription,omitempty"`
}

// Sum is an amount in a payment's currency.
type Sum struct {
	Amount int64 `json:"amount,omitempty"`
}

// Refund is one refund of a payment.
type Refund struct {
	// Status is [Pending], [Succeeded] or [Failed].
	Status Status `json:"status,omitempty"`
	Amount int64  `json:"refunded,omitempty"`
	// CreatedAt tells whether a running total included the refund.
	CreatedAt Time `json:"created_at,omitempty"`
	// Revokes means that the refund ends the purchase, whatever its amount, once it has succeeded.
	Revokes bool `json:"revokes,omitempty"`
}

// Revocation says whether the provider has taken back what a payment bought, or a part of it.
type Revocation struct {
	Revoked bool `json:"revoked,omitempty"`
}

// Dispute is one dispute of a payment.
type Dispute struct {
	// Status is [Open], [Won] or [Lost].
	Status Status `json:"status,omitempty"`
}

// InvoiceReport is an invoice at one moment.
type InvoiceReport struct {
	Status Status `json:"status,omitempty"`
	Origin
	AmountDue    *int64   `json:"amount,omitempty"`
	AmountPaid   *int64   `json:"amount_paid,omitempty"`
	Refunded     *int64   `json:"refunded,omitempty"`
	Currency     string   `json:"currency,omitempty"`
	Email        string   `json:"email,omitempty"`
	Subscription string   `json:"subscription,omitempty"`
	Metadata     Metadata `json:"metadata,omitempty"`
}

// Contact is how a customer is reached.
type Contact struct {
	Email string `json:"email,omitempty"`
}

// Naming says whose a record is. One with no user names nobody.
type Naming struct {
	User string `json:"user,omitempty"`
	// Forgotten, in a link, means that the user was erased. No event names another.
	Forgotten bool `json:"forgotten,omitempty"`
	Chain
}

// Inheritance is the user that a record was last seen to inherit, and the one before.
type Inheritance struct {
	User     string `json:"user,omitempty"`
	Previous string `json:"previous,omitempty"`
}

// Mark is a fact that says nothing beyond its rank.
type Mark struct{}
