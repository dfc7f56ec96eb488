package explain

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/lookup"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/service/directory"
)

const (
	// recentPayment is how long a payment that gives no access is pointed out. A
	// seller may take payments for things that are not plans.
	recentPayment = 30 * 24 * time.Hour
	// examples is how many payers of each kind a census explains.
	examples = 5
)

// Census is what takes a reading of every record to know.
type Census struct {
	Records int
	// NoUser counts the records that are paid for and have no user, and NoAccess
	// the users who paid and have no access. Each comes with its newest examples.
	NoUser, NoAccess int
	Unlinked         []Unlinked
	Payers           []Account
	// Active counts the users who have access, and Plans divides them, most first.
	Active int
	Plans  []PlanCount
	// Troubles has the users whom each check warns of.
	Troubles []Trouble
}

// Trouble is how many users one check warns of, with the newest of them.
type Trouble struct {
	Check    string
	Users    int
	Examples []Account
}

// PlanCount is how many users have a plan as their highest, through the same providers.
type PlanCount struct {
	// Plan is empty while it is not known.
	Plan, Providers string
	Users           int
}

// counter holds the little that a census keeps while the records go by.
type counter struct {
	why    reasoner
	recent billing.Time
	// warned has the users that each check warns of, with the time of their record.
	warned map[string]map[string]billing.Time
	// noUser and withheld have the time of the payment.
	noUser   map[billing.Key]billing.Time
	withheld map[string]billing.Time
	stopped  map[billing.Key]stoppedSubscription
}

type stoppedSubscription struct {
	user   string
	status billing.Status
	at     billing.Time
}

// Census reads every record once. It returns the roster too, for whoever has more to ask of it.
func (ex Explainer) Census(ctx context.Context) (census Census, users lookup.Roster, err error) {
	c := counter{
		why: ex.reasoner(""), recent: billing.TimeOf(ex.Now().Add(-recentPayment)),
		noUser: map[billing.Key]billing.Time{}, withheld: map[string]billing.Time{},
		stopped: map[billing.Key]stoppedSubscription{}, warned: map[string]map[string]billing.Time{},
	}
	count := func(directory.Record) { census.Records++ }
	if users, err = lookup.ReadRoster(ctx, ex.Directory, c.add, count); err != nil {
		return census, nil, err
	}
	for key, sub := range c.stopped {
		if last := c.why.bills[key]; last.at >= c.recent && last.outdates(sub.status, sub.at) {
			c.withheld[sub.user] = max(c.withheld[sub.user], last.at)
		}
	}

	plans := map[PlanCount]int{}
	for user, holder := range users {
		for _, plan := range holder.Twice() {
			c.warn(PaysTwice(user, plan).Check, user, holder.ChangedAt)
		}
		if a := users.Access(ex.Policy, user, ex.Now()); a.Active {
			census.Active++
			plans[PlanCount{Plan: orZero(a.Plan), Providers: joined(", ", a.Providers...)}]++
			delete(c.withheld, user)
		}
	}
	for count, users := range plans {
		census.Plans = append(census.Plans, PlanCount{count.Plan, count.Providers, users})
	}
	slices.SortFunc(census.Plans, func(a, b PlanCount) int {
		return cmp.Or(b.Users-a.Users, cmp.Compare(a.Plan, b.Plan), cmp.Compare(a.Providers, b.Providers))
	})

	census.NoUser, census.NoAccess = len(c.noUser), len(c.withheld)
	if census.Unlinked, err = parallel.Map(ctx, newest(c.noUser), ex.unlinked); err != nil {
		return census, nil, err
	}
	for _, check := range slices.Sorted(maps.Keys(c.warned)) {
		accounts, err := parallel.Map(ctx, newest(c.warned[check]), ex.account)
		if err != nil {
			return census, nil, err
		}
		census.Troubles = append(census.Troubles, Trouble{check, len(c.warned[check]), accounts})
	}
	census.Payers, err = parallel.Map(ctx, newest(c.withheld), ex.account)
	return census, users, err
}

func (c counter) warn(check, user string, at billing.Time) {
	if c.warned[check] == nil {
		c.warned[check] = map[string]billing.Time{}
	}
	c.warned[check][user] = max(c.warned[check][user], at)
}

func (c counter) add(r directory.Record) {
	c.why.noteBill(r.Record, r.View)
	user, at := r.UserID(), r.LatestAt()
	for _, advice := range c.why.ex.Examine(r.Record, r.View) {
		if user != "" && hidden(advice, r.View) {
			c.warn(advice.Check, user, at)
		}
	}
	unlinked := user == "" && !r.User().Forgotten
	if r.View != nil && r.View.Head().Grant.Active {
		if unlinked {
			c.noUser[r.Key] = at
		}
		return
	}
	if sub, is := r.View.(billing.Subscription); is && user != "" {
		c.stopped[r.Key] = stoppedSubscription{user, sub.Status, timeOf(sub.UpdatedAt)}
	}
	if at < c.recent {
		return
	}
	// Whether a bill outdates its subscription is not known until the end.
	switch st, _ := c.why.ex.Standing(r); {
	case st.Withheld && unlinked:
		c.noUser[r.Key] = at
	case st.Withheld && user != "":
		c.withheld[user] = max(c.withheld[user], at)
	}
}

func newest[K comparable](times map[K]billing.Time) []K {
	keys := slices.SortedFunc(maps.Keys(times), func(a, b K) int { return cmp.Compare(times[b], times[a]) })
	return keys[:min(len(keys), examples)]
}
