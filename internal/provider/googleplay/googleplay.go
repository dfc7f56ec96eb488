// Package googleplay verifies and decodes Google Play's notifications, and decodes
// the answers of its API.
//
// A notification holds no state. It only marks its purchase as unread. The purchase
// is then read elsewhere, and Google's dated [Answer] is stored as an event too.
package googleplay

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// Name is the provider's name.
const Name = "googleplay"

// The provider's own settings.
const (
	AppsVariable     = "PAYHOOK_GOOGLEPLAY_APPS"
	SenderVariable   = "PAYHOOK_GOOGLEPLAY_SENDER"
	AudienceVariable = "PAYHOOK_GOOGLEPLAY_AUDIENCE"
)

// Provider is Google Play.
var Provider = provider.Provider{
	Name:          Name,
	NewVerifier:   newVerifier,
	RefusalStatus: http.StatusBadRequest,
	RefusalRemedy: "turn on authentication in the Pub/Sub subscription, and compare its service account and audience " +
		"with " + SenderVariable + " and " + AudienceVariable + ", and the app's package with " + AppsVariable,
	Settings: []settings.Variable{
		{Name: AppsVariable, Parameter: "GoogleplayApps", Parse: parseApps},
		{Name: SenderVariable, Parameter: "GoogleplaySender", Parse: parseSender},
		{Name: AudienceVariable, Parameter: "GoogleplayAudience", Parse: parseAudience},
	},
	Read:    read,
	Examine: examine,
}

func read(root payload.Node, e *provider.Event) {
	if isAnswer(root) {
		answer(root, e)
	} else {
		push(root, e)
	}
}

// Apps returns the packages whose purchases count. With none, the provider is off.
func Apps(s settings.Settings) []string { return settings.Kept[[]string](s, AppsVariable) }

func parseApps(s *settings.Settings, value string) error {
	apps := settings.List(value)
	for _, app := range apps {
		if !isPackage(app) {
			return fmt.Errorf("%q is not a package name, such as com.example.app", app)
		}
	}
	s.Keep(AppsVariable, apps)
	return nil
}

const (
	letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
	digits  = "0123456789"
)

func isPackage(name string) bool {
	for part := range strings.SplitSeq(name, ".") {
		if part == "" || !strings.Contains(letters, part[:1]) || strings.Trim(part, letters+digits+"_") != "" {
			return false
		}
	}
	return strings.Contains(name, ".")
}

func parseSender(s *settings.Settings, value string) error {
	// Google's console and gcloud show a principal with this prefix.
	sender := strings.TrimPrefix(strings.ToLower(value), "serviceaccount:")
	name, domain, _ := strings.Cut(sender, "@")
	switch {
	case value == "":
		return nil
	case name == "", strings.Trim(name+domain, letters+digits+"._-") != "",
		!strings.HasSuffix(domain, ".gserviceaccount.com"):
		return fmt.Errorf("%q is not one service account, such as push@PROJECT.iam.gserviceaccount.com", value)
	case domain == "system.gserviceaccount.com":
		return fmt.Errorf("%q is Google's own account, which publishes to the topic: "+
			"give the one that the push subscription authenticates as", value)
	}
	s.Keep(SenderVariable, sender)
	return nil
}

func parseAudience(s *settings.Settings, value string) error {
	if len(strings.Fields(value)) > 1 {
		return fmt.Errorf("%q has a space in it: give the push subscription's one audience", value)
	}
	s.Keep(AudienceVariable, value)
	return nil
}

// APIKey is the key file of the service account that reads and acknowledges purchases.
var APIKey = secret.Spec{Name: Name + "-api", Issued: true, Document: true, Check: func(member string) error {
	_, err := ParseAccount(member)
	return err
}}

// Account is what payhook uses of a key file. The file's own addresses are never called.
type Account struct {
	Email string `json:"client_email"`
	KeyID string `json:"private_key_id"`
	Key   string `json:"private_key"`
}

// ParseAccount reads a key file. Its error quotes nothing.
func ParseAccount(file string) (a Account, err error) {
	if json.Unmarshal([]byte(file), &a) != nil || a.Email == "" || !strings.Contains(a.Key, "PRIVATE KEY-----") {
		return Account{}, errors.New("it is not a service account's key file, which has client_email and private_key")
	}
	return a, nil
}
