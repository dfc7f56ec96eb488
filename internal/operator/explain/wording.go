package explain

import (
	"cmp"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

var currencySymbols = map[string]string{"usd": "$", "eur": "€", "gbp": "£"}

// money writes an amount of minor units as "$19.00" or "1900 JPY", and an
// unknown one as "".
func money(minor *int64, currency string) string {
	if minor == nil {
		return ""
	}
	if currency == "" {
		return fmt.Sprintf("%d minor units", *minor)
	}
	places := payload.Places(currency)
	unit := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(places)), nil)
	amount := new(big.Rat).SetFrac(big.NewInt(*minor), unit).FloatString(places)
	if symbol := currencySymbols[currency]; symbol != "" && *minor >= 0 {
		return symbol + amount
	}
	return amount + " " + strings.ToUpper(currency)
}

// day writes a date in UTC as "3 May", with its year unless that is now's. An
// unknown date is "".
func day(at billing.Time, now time.Time) string {
	switch {
	case at == 0:
		return ""
	case at.Std().Year() == now.UTC().Year():
		return at.Std().Format("2 January")
	}
	return at.Std().Format("2 January 2006")
}

// clause returns lead and detail, or "" if the detail is unknown.
func clause(lead, detail string) string {
	if detail == "" {
		return ""
	}
	return lead + detail
}

// aside returns a sender's own words in brackets, or "" if there are none.
func aside(words string) string {
	if words = strings.TrimRight(words, ". "); words == "" {
		return ""
	}
	return " (" + words + ")"
}

// joined joins the parts that are not empty.
func joined(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), separator)
}

func capitalized(words string) string {
	first, size := utf8.DecodeRuneInString(words)
	if size == 0 {
		return ""
	}
	return string(unicode.ToUpper(first)) + words[size:]
}

// spoken writes a status as people do: "past due".
func spoken(status billing.Status) string { return strings.ReplaceAll(string(status), "_", " ") }

// itemIDs returns the most specific id of each item, which PAYHOOK_PLANS can map.
func itemIDs(items []billing.Item) (ids []string) {
	for _, item := range items {
		id := cmp.Or(item.Price, item.LookupKey, item.Product)
		if id != "" && !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	return ids
}

// orZero returns what a view's nullable field holds.
func orZero[T any](field *T) (value T) {
	if field != nil {
		value = *field
	}
	return value
}

func timeOf(field *time.Time) billing.Time { return billing.TimeOf(orZero(field)) }
