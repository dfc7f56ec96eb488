package appstore

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/provider"
)

const appsVariable = "PAYHOOK_APPSTORE_APPS"

// Apps holds the number that Apple gives each of the seller's apps, by bundle id.
type Apps map[string]int64

// AppsIn returns the apps that the settings name. Its error wraps [provider.ErrOff].
func AppsIn(s settings.Settings) (Apps, error) {
	apps := settings.Kept[Apps](s, appsVariable)
	if len(apps) == 0 {
		return nil, fmt.Errorf("%s %w: set %s", Name, provider.ErrOff, appsVariable)
	}
	return apps, nil
}

func parseApps(s *settings.Settings, value string) error {
	var apps Apps
	for _, pair := range settings.List(value) {
		bundle, number, _ := strings.Cut(pair, "=")
		bundle = strings.TrimSpace(bundle)
		// An app's address in the store spells its number id1234567890.
		id, err := strconv.ParseInt(strings.TrimPrefix(strings.TrimSpace(number), "id"), 10, 64)
		if err != nil || id <= 0 || !isBundleID(bundle) {
			return fmt.Errorf("%q is not BUNDLE_ID=APP_ID, such as com.example.app=1234567890; "+
				"the number is the app's Apple ID in App Store Connect", pair)
		}
		if other, seen := apps[bundle]; seen && other != id {
			return fmt.Errorf("%s is given both %d and %d", bundle, other, id)
		}
		if apps == nil {
			apps = Apps{}
		}
		apps[bundle] = id
	}
	if apps != nil {
		s.Keep(appsVariable, apps)
	}
	return nil
}

func isBundleID(s string) bool {
	const letters, others = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ", "0123456789.-"
	return strings.ContainsAny(s, letters) && strings.Trim(s, letters+others) == ""
}
