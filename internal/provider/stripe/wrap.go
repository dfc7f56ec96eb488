package stripe

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"

	"github.com/payhook-dev/payhook/internal/billing"
)

// Wrapper is the event around an object that came without one, from a file or
// from Stripe's API. It is stored and replayed like any other.
type Wrapper struct {
	// IDPrefix starts the event's id.
	IDPrefix string
	Type     string
	// At is cut to the second, as Stripe's own times are.
	At       billing.Time
	Livemode *bool
	Context  map[string]any
}

// Wrap returns the event. The same object and time give the same id.
func (w Wrapper) Wrap(object []byte) []byte {
	seconds := w.At.Std().Unix()
	id := sha256.Sum256(fmt.Appendf(nil, "%d.%s", seconds, object))
	event := fmt.Appendf(nil, `{"id":"%s%x","object":"event","type":%q,"created":%d,`,
		w.IDPrefix, id[:12], w.Type, seconds)
	if w.Livemode != nil {
		event = fmt.Appendf(event, `"livemode":%t,`, *w.Livemode)
	}
	if len(w.Context) > 0 {
		context, _ := json.Marshal(w.Context) // cannot fail: it has only numbers and flags
		event = fmt.Appendf(event, `"sync":%s,`, context)
	}
	return fmt.Appendf(event, `"data":{"object":%s}}`, object)
}
