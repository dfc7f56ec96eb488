package billing

import "time"

// Time is microseconds since the Unix epoch. Zero means unknown.
type Time int64

// EndOfTime is the last second that RFC 3339 can write.
const EndOfTime Time = 253402300799_000000

// TimeOf converts t. The zero time becomes unknown.
func TimeOf(t time.Time) Time {
	if t.IsZero() {
		return 0
	}
	return Time(t.UnixMicro())
}

// Std returns t in UTC.
func (t Time) Std() time.Time { return time.UnixMicro(int64(t)).UTC() }

// after returns the time that is n lengths later, or [EndOfTime] if that is sooner.
func (t Time) after(length time.Duration, n int64) Time {
	return min(t+Time(times(length.Microseconds(), n, int64(EndOfTime))), EndOfTime)
}

// passed reports whether an end has come. The zero end never does.
func (t Time) passed(now time.Time) bool { return t != 0 && t <= TimeOf(now) }

// earlier returns the earlier of two times, either of which may be unknown.
func earlier(a, b Time) Time {
	if a == 0 || b != 0 && b < a {
		return b
	}
	return a
}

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

func orNull[T ~string](s T) *T {
	if s == "" {
		return nil
	}
	return &s
}
