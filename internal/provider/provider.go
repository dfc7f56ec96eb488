// Package provider says what a source of webhooks must supply: a signature
// scheme, and a decoder that turns a body into patches for [billing].
package provider

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// Provider is one source of webhooks.
type Provider struct {
	// Name is the last segment of the webhook URL, and scopes every id.
	Name   string
	Scheme signature.Scheme
	// Signers names the ways to sign that Scheme accepts, where there are several.
	Signers map[string]signature.Scheme
	// Secret describes its signing secret, which has the provider's name.
	Secret secret.Spec
	// NewVerifier takes the place of Scheme and Secret where the provider signs with
	// a key of its own. It does no I/O. Its error wraps [ErrOff], and names the
	// settings that are missing.
	NewVerifier func(settings.Settings) (Verifier, error)
	// RefusalRemedy says what to check when a [Verifier] refuses real webhooks.
	RefusalRemedy string
	// Settings lists the variables that only this provider has.
	Settings []settings.Variable
	// RefusalStatus is the HTTP status for a refused signature.
	RefusalStatus int
	// Read fills in the event from a verified body.
	Read func(root payload.Node, event *Event)
	// Hide does the work of [Provider.Redact]. It is nil if there is none.
	Hide func(body []byte) []byte
	// Examine holds the provider's own checks for `payhook doctor`. It may be nil.
	Examine func(Examined) []Advice
	// OrdinaryTies means that events of one instant often disagree in details, so
	// `payhook doctor` reports only those that disagree about access.
	OrdinaryTies bool
}

// Redact returns a stored body without the parts that would let a reader act as
// the customer. The body need not be valid JSON, and is not changed.
func (p Provider) Redact(body []byte) []byte {
	if p.Hide == nil {
		return body
	}
	return p.Hide(body)
}

// Event is a decoded webhook.
type Event struct {
	settings.Rules
	Provider string
	// ID is empty if the body has none.
	ID   string
	Type string
	// At is the event's time. It starts as the signature's time, else the time
	// of arrival, and Read replaces it with any that the body has.
	At billing.Time
	// Created is when the event's own object was made, or 0 if the body does not say.
	Created billing.Time
	// Livemode is nil unless the provider marks the event as live or test.
	Livemode *bool
	// Patches is what the event says, its own object first.
	Patches []billing.Record
	// Renewal means that the event pays for a subscription's later period, so
	// its first payment is probably stored. That only saves a store a call.
	Renewal bool
	// Listed means that the body wraps an object that a sync or an import read. A type
	// that starts with [SyncTypePrefix] implies it.
	Listed bool
	// User is the user that the event names, known even if it cannot be applied.
	User string
	// Ignored says why the event must change nothing, or is empty.
	Ignored string
	// Warnings names the optional fields that could not be read.
	Warnings []string
	// Err says why the event is unreadable.
	Err error

	digest func() string
}

// SyncTypePrefix starts the type of an event that wraps an object which a sync read.
const SyncTypePrefix = "sync."

// Reasons to ignore an event that every provider has.
const (
	IgnoredType = "payhook keeps no state for this type"
	IgnoredNull = "the event has no data"
)

// Decode reads a verified body. digest supplies the id of an event that has none.
func (p Provider) Decode(body []byte, rules settings.Rules, at billing.Time, digest func() string) Event {
	event := Event{Rules: rules, Provider: p.Name, At: at, digest: digest}
	event.Err = payload.Read(body, func(root payload.Node) {
		p.Read(root, &event)
		event.Warnings = root.Warnings()
	})
	if event.ID == "" {
		event.ID = digest()
	}
	for _, patch := range event.Patches {
		patch.NoteSpell(event.Listed || strings.HasPrefix(event.Type, SyncTypePrefix))
	}
	// Checked last, so that the event can still be found under its user.
	if rules.Mode.Excludes(event.Livemode) {
		mode := map[bool]string{true: "live", false: "test"}[*event.Livemode]
		event.Ignored = fmt.Sprintf("a %s-mode event, and PAYHOOK_MODE is %s", mode, rules.Mode)
	}
	if event.Err = cmp.Or(event.Err, checkSizes(event.Patches)); event.Ignored != "" {
		event.Err = nil
	}
	return event
}

func checkSizes(patches []billing.Record) error {
	for _, patch := range patches {
		for slot, fact := range patch.Facts {
			if size := len(fact.Values[0]); size > billing.MaxValueBytes {
				return fmt.Errorf("the %s's %s needs %d bytes, and a record has room for %d",
					patch.Key.Kind, slot, size, billing.MaxValueBytes)
			}
		}
	}
	return nil
}

// Identify takes the event's id and type from its envelope.
func (e *Event) Identify(id, kind payload.Node) {
	e.Type = text.Clip(kind.Text(), billing.MaxIDBytes)
	if e.ID = id.Required().ID(); e.ID == "" {
		e.ID = e.digest()
	}
	if e.Type == "" {
		kind.Fail("the event has no type")
	}
}

// Dispatch calls the decoder that table has for kind, or marks the event ignored.
func Dispatch[E any](e *Event, table map[string]func(E), kind string, data payload.Node, argument E) {
	Run(e, table[kind], data, argument)
}

// Run calls decode, or marks the event ignored if that is nil or there is no data.
func Run[E any](e *Event, decode func(E), data payload.Node, argument E) {
	switch {
	case e.Type == "":
	case decode == nil:
		e.Ignored = IgnoredType
	case !data.Set():
		e.Ignored = IgnoredNull
	default:
		decode(argument)
	}
}

// Patch starts what the event says about one object.
func (e *Event) Patch(kind billing.Kind, id string) billing.Record {
	patch := billing.NewPatch(billing.Key{Kind: kind, Provider: e.Provider, ID: id})
	e.Patches = append(e.Patches, patch)
	return patch
}
