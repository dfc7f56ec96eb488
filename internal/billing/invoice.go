package billing

// Invoice is what the read API and notifications show of an invoice.
type Invoice struct {
	Header
	Status         Status  `json:"status"`
	SubscriptionID *string `json:"subscription_id"`
	AmountDue      *int64  `json:"amount_due"`
	AmountPaid     *int64  `json:"amount_paid"`
	// AmountRefunded is null where the provider refunds payments, not invoices.
	AmountRefunded *int64  `json:"amount_refunded"`
	Currency       *string `json:"currency"`
	CustomerEmail  *string `json:"customer_email"`
}

func (p Policy) invoice(r Resolved) Invoice {
	report := SlotInvoice.In(r.Record)
	state := report.Value
	return Invoice{
		Header: p.header(r, report.At, report.Ambiguous, state.Metadata),
		Status: state.Status, SubscriptionID: orNull(state.Subscription),
		AmountDue: state.AmountDue, AmountPaid: state.AmountPaid, AmountRefunded: state.Refunded,
		Currency: orNull(state.Currency), CustomerEmail: orNull(state.Email),
	}
}
