// Package remote says what a provider's API must supply to be synced: its lists,
// their paging and their dating. It also has the client that reads them. The
// webhook function links none of this.
package remote

import (
	"context"
	"crypto/sha256"
	"fmt"
	"iter"
	"net/http"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/provider"
)

// API is one provider's API.
type API struct {
	Provider provider.Provider
	// Title is the provider's name in a sentence.
	Title string
	// Help tells the operator which key to make, and what else this API needs.
	Help string
	// Key is the secret that it is read with.
	Key secret.Spec
	// BaseVariable, if set, names the variable that the command takes a base from by default.
	BaseVariable string
	// Open returns what a key can read. It sends nothing.
	Open func(Session) (Account, error)
}

// Session is what one run gives a provider.
type Session struct {
	Client *Client
	// Base is the operator's address for the API, or "". Client already sends there.
	Key, Base string
	Settings  settings.Settings
	// Verifier, if set, replaces the provider's own, as a local stack's does.
	Verifier provider.Verifier
	// Started is when the run began, on payhook's clock.
	Started billing.Time
	// Since is the operator's bound on the objects' creation, or zero.
	Since billing.Time
	// Warn tells the operator of something that does not stop the run.
	Warn func(string)
	// Stored visits every record, in no set order, for a provider that cannot list its own.
	Stored func(context.Context) iter.Seq2[billing.Record, error]
}

// Account is what there is to read. The command compares the lists, and the schedule
// reads the feeds. Both read both if either is empty, or the feeds are partial.
type Account struct {
	// Live is the key's mode, if the key shows it.
	Live *bool
	// Scope is whatever, beside the key, decides what is read, such as a sandbox or
	// a company. A place in a list belongs to one key and scope.
	Scope string
	// Lists holds objects, which are compared with the store in this order. Put what
	// ends access, such as refunds, before what would grant it on the way.
	Lists []List
	// Feeds holds the provider's own events, which are taken in if they never arrived.
	Feeds []List
	// PartialFeeds means that the feeds and the lists each tell what the other does not.
	PartialFeeds bool
	// Pending lists events that may still be on their way, and that a later change
	// can have undone. It may be nil.
	Pending *List
	// Customers, if set, is read again for the addresses of payers with no user.
	Customers *List
}

// List is one of a provider's lists.
type List struct {
	// Name is shown to the operator, and keeps a run's place.
	Name string
	// Read returns a page. It may be called while the one before is being stored.
	Read func(context.Context, Query) (Page, error)
	// NewestFirst ends the list at the first object from before [Query.Since].
	NewestFirst bool
	// Keeps is how far back a feed goes. A longer gap between two runs is reported.
	Keeps time.Duration
	// Wrap returns the event that stores an object, dated by [Object.ReadAt] or by
	// the object's own clock. A list of events has none.
	Wrap func(Object) []byte
	// Admit, if set, reports whether an object is worth comparing.
	Admit func(context.Context, *Candidate) (bool, error)
	// Unshown names the fields of a record's view that webhooks fill and this list
	// does not. They are no reason to store an object.
	Unshown []string
	// Contacts stores a customer for its email address alone.
	Contacts bool
	// When, if set, reports whether the list is needed after those before it.
	When func() bool
	// Reverse has the command store the objects in the opposite order to the list's.
	Reverse bool
	// Optional is the statuses that a sync goes on after, and Without what it then lacks.
	Optional []int
	Without  string
}

// Query asks for a page.
type Query struct {
	// Since, which may be zero, and Until bound the time of creation. They are the same
	// for every page of a pass, however many runs it takes. A list may return more.
	Since, Until billing.Time
	// Cursor is the last page's Next, perhaps from an earlier run.
	Cursor string
}

// Page is one answer of a list.
type Page struct {
	Objects []Object
	// Next is empty on the last page.
	Next string
	// ReadAt is the answer's, or zero if there was no request.
	ReadAt billing.Time
}

// Object is one item of a list.
type Object struct {
	ID string
	// Text is its JSON. An event's is the body that its webhook would have had.
	Text            []byte
	Created, ReadAt billing.Time
	Livemode        *bool
	// About is the id of an event's object.
	About string
	// Needed stores it even if nothing that its records show would change.
	Needed bool
	// Fault says why it must not be stored, such as a signature that is refused.
	Fault string
	// Context is what the sync worked out and the object does not say. Wrap keeps it
	// in the event, as "sync", so that a replay reads the same.
	Context map[string]any
}

// EventID returns an id for the event that wraps the object. The same text and
// context, dated alike, give the same id.
func (o Object) EventID(at billing.Time) string {
	return fmt.Sprintf("sync_%.12x", sha256.Sum256(fmt.Appendf(nil, "%d.%v.%s", at, o.Context, o.Text)))
}

// Note adds to the object's context.
func (o *Object) Note(name string, value any) {
	if o.Context == nil {
		o.Context = map[string]any{}
	}
	o.Context[name] = value
}

// Candidate is an object as [List.Admit] gets it. It is wrapped again if it gets a
// note or another text.
type Candidate struct {
	Object
	// Patches is what it says, and Stored the records that those would change.
	Patches []billing.Record
	Stored  billing.Set
	// Compared, if set, is the only patches that can make it worth storing.
	Compared []billing.Record
	// SkipDetails means that a payment's details alone do not make it so.
	SkipDetails bool
}

// Record returns the object's own record, as it is stored.
func (c *Candidate) Record() billing.Record { return c.Stored[c.Patches[0].Key] }

// Request is one call of an API.
type Request struct {
	// URL is the provider's own address for it, whose scheme and host a base replaces.
	URL    string
	Header http.Header
	// Body makes the request a POST. It must change nothing, as it may be repeated.
	Body []byte
	// Token is the bearer token, if that is not the key itself.
	Token string
	// Permission names what the key needs for it.
	Permission string
	// Gap is the least time since the request before, which keeps to the rate limit.
	Gap time.Duration
	// Tries, if set, is the most that it is sent.
	Tries int
	// RetryHeader names a header, if any, in which the provider says whether to try again.
	RetryHeader string
}
