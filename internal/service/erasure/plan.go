package erasure

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/store"
)

// Plan is what forgetting a user erases.
type Plan struct {
	UserID string `json:"user_id"`
	// Access is what the user has, and will lose.
	Access billing.Access `json:"access"`
	// Running lists the subscriptions that the provider will go on charging for.
	Running []billing.Key `json:"still_running"`
	Emails  []string      `json:"emails"`
	// Records lose their user, email addresses and metadata.
	Records []billing.Key `json:"records"`
	// Mentions are other people's records, which lose only what names this user.
	Mentions []billing.Key `json:"mentions"`
	// Sharing lists other users who have one of the addresses, and keep it.
	Sharing []string `json:"emails_shared_with"`
	// Events and Deliveries lose their bodies.
	Events     []string `json:"events"`
	Deliveries []string `json:"deliveries"`
	// Announcement is whether the note of what the app was last told holds the id.
	Announcement bool `json:"announcement"`

	began time.Time
	// cutoff is when the erasure was asked for.
	cutoff billing.Time
	// judge, if set, tells what is from before then. Otherwise all is.
	judge *judge
	// sealed is the keys that are listed under the user's ticket.
	sealed []billing.Key
	// links holds the time of each record's link, as it was when the record was taken.
	links map[billing.Key]billing.Time
	// version is that of the last announcement.
	version int64
	// person has only the addresses that are the user's alone.
	person person
	own    map[billing.Key]bool
	// customers says of each customer of Records whether it is the user's alone.
	customers map[billing.Key]bool
	// ownEvents is the Events that are about Records.
	ownEvents map[string]bool
	// knownToApp means that the app knows of the access, though it was never announced.
	knownToApp bool
}

// Empty reports whether nothing is left to erase.
func (e *Plan) Empty() bool {
	return len(e.Records)+len(e.Mentions)+len(e.Events)+len(e.Deliveries) == 0 && !e.Announcement
}

// Plan finds all that names a user, and changes nothing. No index knows
// where a user was once named, so it reads every record, event and delivery.
func (s Service) Plan(ctx context.Context, user string) (*Plan, error) {
	told, err := s.Store.Access(ctx, user)
	if err != nil {
		return nil, err
	}
	e := s.newPlan(user, told)
	for _, step := range []func(context.Context, *Plan) error{s.planRecords, s.planEvents} {
		if err := step(ctx, e); err != nil {
			return nil, err
		}
	}
	e.Deliveries, err = s.deliveriesOf(ctx, e, store.Range{})
	return e, err
}

func (s Service) newPlan(user string, told store.Access) *Plan {
	e := &Plan{
		UserID: user, Announcement: told.UserID != "", version: told.Version,
		began: s.Now(), cutoff: billing.TimeOf(s.Now()), links: map[billing.Key]billing.Time{},
		Running: []billing.Key{}, Emails: []string{}, Records: []billing.Key{}, Mentions: []billing.Key{},
		Sharing: []string{}, Events: []string{},
		person: person{id: user, idKeys: slices.Concat(ownIDKeys, s.UserKeys)},
		own:    map[billing.Key]bool{}, customers: map[billing.Key]bool{}, ownEvents: map[string]bool{},
	}
	if strings.Contains(user, "@") {
		e.Emails = append(e.Emails, billing.Term(user))
	}
	return e
}

// planRecords finds the user's records, and those of nobody that have their id,
// their address or their customer.
func (s Service) planRecords(ctx context.Context, e *Plan) error {
	var held []billing.Resolved
	mentions := map[billing.Key]bool{}
	for r, err := range s.Scan(ctx) {
		if err != nil {
			return err
		}
		switch named := len(e.person.removal(r.Record).Facts) > 0; {
		case r.UserID() == e.UserID:
			held = append(held, r.Resolved)
			e.take(r)
		case named && r.User().Forgotten: // by an event that came after an earlier erasure
			e.take(r)
		case named:
			mentions[r.Key] = true
		}
	}
	e.Access = s.Policy.Entitlements(e.UserID, held, s.Now()).Access
	if err := s.planRelated(ctx, e); err != nil {
		return err
	}
	maps.DeleteFunc(mentions, func(key billing.Key, _ bool) bool { return e.own[key] })
	byName := func(a, b billing.Key) int { return cmp.Compare(a.String(), b.String()) }
	e.Mentions = slices.AppendSeq(e.Mentions, maps.Keys(mentions))
	for _, keys := range [][]billing.Key{e.Records, e.Mentions, e.Running} {
		slices.SortFunc(keys, byName)
	}
	slices.Sort(e.Emails)
	return nil
}

// planRelated adds the records that wait under the user's ticket, and those that
// the plan's records lead to.
func (s Service) planRelated(ctx context.Context, e *Plan) (err error) {
	if e.sealed, err = s.Store.Find(ctx, ticket(e.UserID)); err != nil {
		return err
	}
	sealed, err := s.Read(ctx, e.sealed...)
	for _, r := range sealed {
		if r.OwnUser().Forgotten {
			e.take(r)
		}
	}
	// Each round may find a customer or an address that leads further.
	for done, first := 0, true; err == nil && (first || done < len(e.Records)); first = false {
		fresh := slices.Clone(e.Records[done:])
		done = len(e.Records)
		err = cmp.Or(s.planFormerEmails(ctx, e, fresh), s.planHeirs(ctx, e, fresh),
			s.planCustomers(ctx, e, fresh), s.planByEmail(ctx, e))
	}
	return err
}

// take adds a record to those that are erased whole.
func (e *Plan) take(r directory.Record) {
	if _, taken := e.links[r.Key]; taken {
		return
	}
	e.links[r.Key] = billing.SlotLink.In(r.Record).At
	e.own[r.Key], e.Records = true, append(e.Records, r.Key)
	for _, email := range directory.Emails(r.Record) {
		e.Emails = including(e.Emails, email)
	}
	sub, ok := r.View.(billing.Subscription)
	if ok && sub.Status.Live() && sub.CancelAt == nil && r.Key.Provider != billing.Manual {
		e.Running = append(e.Running, r.Key)
	}
	if r.UserID() != "" && r.View != nil && r.View.Head().Grant.Active && r.Unannounced {
		e.knownToApp = true
	}
}

func including(list []string, item string) []string {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

// takeUnclaimed takes the records among keys, and those of the customers among
// them, unless one is another user's. It returns those users.
func (s Service) takeUnclaimed(ctx context.Context, e *Plan, keys []billing.Key) (others []string, err error) {
	notCustomer := func(key billing.Key) bool { return key.Kind != billing.KindCustomer }
	customers := slices.DeleteFunc(slices.Clone(keys), notCustomer)
	owned, err := s.OfCustomers(ctx, customers...)
	if err != nil {
		return nil, err
	}
	for _, key := range customers {
		keys = append(keys, owned[key]...)
	}
	records, err := s.Read(ctx, keys...)
	for _, r := range records {
		if user := r.UserID(); user != "" && !e.own[r.Key] {
			others = including(others, user)
		}
	}
	for _, r := range records {
		erased := r.OwnUser().Forgotten && (r.Sealed() || len(directory.Emails(r.Record)) == 0)
		if err != nil || len(others) > 0 || erased || e.own[r.Key] {
			continue
		}
		old := e.judge == nil
		if !old {
			old, err = e.judge.old(ctx, r.Record, e.cutoff)
		}
		if old {
			e.take(r)
		}
	}
	return others, err
}

// planHeirs takes the records that had their user from a subscription or an invoice that is sealed.
func (s Service) planHeirs(ctx context.Context, e *Plan, keys []billing.Key) error {
	parents, err := s.Store.Records(ctx, keys...)
	if err != nil {
		return err
	}
	var heirs []billing.Key
	for _, r := range parents {
		if r.Sealed() && r.Key.Kind != billing.KindCustomer {
			heirs = append(heirs, r.Dependents()...)
		}
	}
	records, err := s.Read(ctx, heirs...)
	for _, r := range records {
		if len(r.PartOf()) > 0 && r.Inherited.Forgotten {
			e.take(r)
		}
	}
	return err
}

// planCustomers takes the customers that are the user's alone, with all their records.
func (s Service) planCustomers(ctx context.Context, e *Plan, keys []billing.Key) error {
	records, err := s.Store.Records(ctx, keys...)
	if err != nil {
		return err
	}
	customers := map[billing.Key]bool{}
	for _, r := range records {
		if key, has := r.CustomerKey(); has {
			customers[key] = true
		} else if r.Key.Kind == billing.KindCustomer {
			customers[r.Key] = true
		}
	}
	for key := range customers {
		others, err := s.takeUnclaimed(ctx, e, []billing.Key{key})
		if err != nil {
			return err
		}
		if e.customers[key] = len(others) == 0; len(others) == 0 {
			e.own[key] = true
		}
	}
	return nil
}

// planByEmail takes the records of nobody that have an address that is the user's alone.
func (s Service) planByEmail(ctx context.Context, e *Plan) error {
	for _, email := range slices.Clone(e.Emails) {
		listed, err := s.Store.Find(ctx, email)
		if err != nil {
			return err
		}
		others, err := s.takeUnclaimed(ctx, e, listed)
		if err != nil {
			return err
		}
		for _, user := range others {
			e.Sharing = including(e.Sharing, user)
		}
		if len(others) == 0 {
			e.person.emails = including(e.person.emails, email)
		}
	}
	return nil
}

// planFormerEmails finds the addresses that the user's records had before. Only
// the events still have them, among others such as the seller's own.
func (s Service) planFormerEmails(ctx context.Context, e *Plan, keys []billing.Key) error {
	seen := map[string]bool{}
	for _, key := range keys {
		for listed, err := range s.Store.Events(ctx, store.Range{Subject: key.String()}) {
			if err != nil {
				return err
			}
			if listed.Erased {
				continue
			}
			event, err := s.Store.Event(ctx, listed.Key())
			if err != nil && !errors.Is(err, store.ErrNotFound) {
				return err
			}
			for _, email := range emailsIn(event.Body) {
				seen[email] = true
			}
		}
	}
	for email := range seen {
		listed, err := s.Store.Find(ctx, email)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(listed, func(key billing.Key) bool { return e.own[key] }) {
			e.Emails = including(e.Emails, email)
		}
	}
	return nil
}

// planEvents finds the events that are about the user's records, or name the user.
func (s Service) planEvents(ctx context.Context, e *Plan) error {
	// An event that no record came of may know the user only by a provider's id.
	objects := map[string]map[string]billing.Kind{}
	for _, key := range slices.AppendSeq(slices.Clone(e.Records), maps.Keys(e.customers)) {
		if objects[key.Provider] == nil {
			objects[key.Provider] = map[string]billing.Kind{}
		}
		if key.Kind != billing.KindCustomer || e.customers[key] {
			objects[key.Provider][key.ID] = key.Kind
		}
	}

	var turn sync.Mutex
	events := s.Store.Events(ctx, store.Range{})
	err := parallel.Listing(ctx, s.Progress, "events read", 0, events, func(event store.Event) error {
		if event.Erased && event.User != e.UserID {
			return nil
		}
		if !e.own[event.Record] && event.User != e.UserID {
			whole, err := s.Store.Event(ctx, event.Key())
			if errors.Is(err, store.ErrNotFound) {
				return nil // expired since
			}
			p := e.person
			if event.Outcome == store.Ignored || event.Outcome == store.Failed {
				p.objects = objects[event.Provider]
			}
			if err != nil || !p.in(whole.Body) {
				return err
			}
		}
		turn.Lock()
		defer turn.Unlock()
		e.Events, e.ownEvents[event.Key()] = append(e.Events, event.Key()), e.own[event.Record]
		return nil
	})
	slices.Sort(e.Events)
	return err
}

// deliveriesOf lists the deliveries in a range that are about the user's records,
// or name the user. It leaves out a last notice that is still on its way.
func (s Service) deliveriesOf(ctx context.Context, e *Plan, r store.Range) ([]string, error) {
	ids, deliveries := []string{}, s.Store.Deliveries(ctx, r)
	var turn sync.Mutex
	err := parallel.Listing(ctx, s.Progress, "deliveries read", 0, deliveries, func(listed store.Delivery) error {
		d, err := s.Store.Delivery(ctx, listed.ID)
		switch {
		case errors.Is(err, store.ErrNotFound), d.Anonymous,
			d.Erase && (len(d.Body) == 0 || d.Status == store.DeliveryPending):
			return nil
		case err != nil:
			return err
		case d.Erase && !r.Since.IsZero():
			return nil // this run's own notice failed, and can still be sent again
		case e.own[d.Record] || d.User == e.UserID || e.person.in(d.Body):
			turn.Lock()
			defer turn.Unlock()
			ids = append(ids, d.ID)
		}
		return nil
	})
	slices.Sort(ids)
	return ids, err
}
