package paddle

import (
	"cmp"

	"github.com/payhook-dev/payhook/internal/billing"
)

var subscriptionStatuses = map[string]billing.Status{
	"trialing": billing.Trialing, "active": billing.Active, "past_due": billing.PastDue,
	"paused": billing.Paused, "canceled": billing.Canceled,
}

func subscription(e event) {
	patch := e.Patch(billing.KindSubscription, e.object.Get("id").RequiredID("subscription"))
	status, period := e.object.Get("status"), e.object.Get("current_billing_period")
	v := billing.Snapshot{
		Status: status.Status(subscriptionStatuses), ProviderStatus: status.Text(), Origin: e.origin(),
		PeriodStart: period.Get("starts_at").Time(), PeriodEnd: period.Get("ends_at").Time(),
		Metadata: e.object.Get("custom_data").Metadata(),
	}
	e.readItems(&v)
	if change := e.object.Get("scheduled_change"); change.Get("action").Text() == "cancel" {
		v.CancelAt = cmp.Or(change.Get("effective_at").Time(), v.PeriodEnd)
	}

	rank := e.Rank()
	switch {
	case v.Status == billing.Canceled:
		rank.Tier = 1 // final
	case e.Type == subscriptionCreated:
		rank.Tier = -1 // it can be stamped after the events that follow it
	}
	billing.SlotSnapshot.Put(patch, rank, v).Name(billing.SlotUser, rank, e.user())
}

// readItems reads the recurring items that are in force. Where none is, as in a
// pause, the inactive ones still say which plan the subscription is for.
func (e event) readItems(v *billing.Snapshot) {
	var inactive []billing.Item
	for _, line := range e.object.Get("items").Array() {
		switch {
		case oneTime(line) || line.Get("recurring").False():
		case line.Get("status").Text() == "inactive":
			inactive = append(inactive, item(line))
		default:
			v.Items = append(v.Items, item(line))
			v.TrialEnd = max(v.TrialEnd, line.Get("trial_dates", "ends_at").Time())
		}
	}
	if len(v.Items) == 0 {
		v.Items = inactive
		for i := 0; i < len(inactive) && v.Status.Live(); i++ {
			v.Items[i].Quantity = new(int64) // so that it grants nothing
		}
	}
	if len(v.Items) > 0 {
		v.Quantity = v.Items[0].Quantity
	}
}
