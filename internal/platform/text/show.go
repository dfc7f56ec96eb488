package text

import (
	"fmt"
	"reflect"
	"strings"
	"time"
)

// Show writes a value for a table's cell: "-" for one that is unknown or empty.
// The result is not yet safe for a terminal: see [Line].
func Show(value any) string {
	v := reflect.Indirect(reflect.ValueOf(value))
	if !v.IsValid() {
		return "-"
	}
	var shown string
	switch value := v.Interface().(type) {
	case time.Time:
		if !value.IsZero() {
			shown = value.UTC().Format(time.RFC3339)
		}
	case bool:
		shown = map[bool]string{true: "yes", false: "no"}[value]
	case []string:
		shown = strings.Join(value, ", ")
	default:
		shown = fmt.Sprint(value)
	}
	if shown == "" {
		return "-"
	}
	return shown
}
