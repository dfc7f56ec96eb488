package testkit

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
)

// Decoding is a row of a decoder's table test.
type Decoding struct {
	Name string
	// File is a body in the package's testdata, without ".json".
	File string
	// Edits holds pairs of text that must be in the body, and text to put in its place.
	Edits []string
	// Facts holds part of each fact that the event must state, under "KIND/ID SLOT".
	// The event must state no other. With no Facts, they are not looked at.
	Facts map[string]any
	// Failed, Ignored and Warning are part of each message. Otherwise there must be none.
	Failed, Ignored, Warning string
}

// Decodes runs a decoder's table test.
func Decodes(t *testing.T, p provider.Provider, rows []Decoding) {
	for _, row := range rows {
		t.Run(row.Name, func(t *testing.T) {
			text := string(Must(os.ReadFile(filepath.Join("testdata", row.File+".json"))))
			for i := 0; i < len(row.Edits); i += 2 {
				if !strings.Contains(text, row.Edits[i]) {
					t.Fatalf("%s lacks %s", row.File, row.Edits[i])
				}
				text = strings.ReplaceAll(text, row.Edits[i], row.Edits[i+1])
			}
			e := p.Decode([]byte(text), Settings().Rules, billing.TimeOf(Epoch), func() string { return "digest" })
			failure := ""
			if e.Err != nil {
				failure = e.Err.Error()
			}
			for _, message := range [][2]string{
				{failure, row.Failed}, {e.Ignored, row.Ignored}, {strings.Join(e.Warnings, "; "), row.Warning},
			} {
				if got, want := message[0], message[1]; !strings.Contains(got, want) || (got == "") != (want == "") {
					t.Errorf("the message is %q, want %q", got, want)
				}
			}
			if got := factsOf(e); row.Facts != nil && len(got) != len(row.Facts) {
				t.Errorf("got %d facts, want %d: %v", len(got), len(row.Facts), Generic(got))
			} else if row.Facts != nil {
				Has(t, got, row.Facts)
			}
		})
	}
}

func factsOf(e provider.Event) map[string]json.RawMessage {
	facts := map[string]json.RawMessage{}
	for _, patch := range e.Patches {
		for slot, fact := range patch.Facts {
			if slot == string(billing.SlotStanding) || strings.HasPrefix(slot, string(billing.Overdues)) {
				continue // every snapshot has one of these, which test/order looks at
			}
			facts[string(patch.Key.Kind)+"/"+patch.Key.ID+" "+slot] = json.RawMessage(fact.Values[0])
		}
	}
	return facts
}
