package payload

import (
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/valyala/fastjson"

	"github.com/payhook-dev/payhook/internal/billing"
)

const (
	// maxAmount keeps amounts, and sums of them, exact in every JSON reader.
	maxAmount = 1e15
	// A Unix time from here up is milliseconds: as seconds it is the year 5138.
	firstMillis = 1e11
)

// timeLayouts is RFC 3339, then the two ways in which Ruby writes a time.
var timeLayouts = []string{time.RFC3339, "2006-01-02 15:04:05 -0700", "2006-01-02 15:04:05 UTC"}

// minorUnits lists the currencies whose minor unit is not a hundredth, by ISO
// 4217. Bitcoin is counted in satoshi, and ether in gwei: wei would overflow.
// It is not a library's: x/text/currency departs from ISO, as for IDR and PKR, and
// bojanz/currency allocates as much at start-up as the DynamoDB client.
var minorUnits = map[string]int{
	"bif": 0, "clp": 0, "djf": 0, "gnf": 0, "isk": 0, "jpy": 0, "kmf": 0, "krw": 0, "pyg": 0,
	"rwf": 0, "ugx": 0, "uyi": 0, "vnd": 0, "vuv": 0, "xaf": 0, "xof": 0, "xpf": 0,
	"bhd": 3, "iqd": 3, "jod": 3, "kwd": 3, "lyd": 3, "omr": 3, "tnd": 3,
	"clf": 4, "uyw": 4,
	"btc": 8, "eth": 9,
}

// Places returns how many decimal places a currency's minor unit stands for.
func Places(currency string) int {
	if places, listed := minorUnits[currency]; listed {
		return places
	}
	return 2
}

// number returns a JSON number exactly as it was written.
func (n Node) number() string {
	if !n.is(fastjson.TypeNumber) {
		return ""
	}
	return string(n.value.MarshalTo(nil))
}

// digits returns a number, or a string that may hold one.
func (n Node) digits() string {
	if n.is(fastjson.TypeString) {
		return strings.TrimSpace(n.word())
	}
	return n.number()
}

// Time reads Unix seconds or milliseconds, as a number or a string, or a written time.
func (n Node) Time() billing.Time {
	digits := n.digits()
	if !n.Set() || digits == "" && n.is(fastjson.TypeString) {
		return 0
	}
	places := 6
	if whole, ok := shift(digits, 0); ok && whole >= firstMillis {
		places = 3
	}
	micros, ok := shift(digits, places)
	for i := 0; !ok && i < len(timeLayouts); i++ {
		parsed, err := time.Parse(timeLayouts[i], strings.ToUpper(digits))
		micros, ok = parsed.UnixMicro(), err == nil
	}
	if at := billing.Time(micros); ok && at >= 0 && at <= billing.EndOfTime {
		return at
	}
	n.unusable("is not a time between 1970 and 9999")
	return 0
}

// Count reads a whole number, or nil for anything else.
func (n Node) Count() *int64 {
	if count, ok := shift(n.digits(), 0); ok && count <= maxAmount {
		return &count
	}
	return nil
}

// Minor reads an amount that is already in the currency's minor unit.
func (n Node) Minor() *int64 { return n.amount(0) }

// Major reads an amount in major units, as a number, a string or
// {"amount":"19.99","decimals":2}, and returns it in minor units.
func (n Node) Major(currency string) *int64 {
	places := Places(currency)
	_, listed := minorUnits[currency]
	if decimals := n.Get("decimals").Count(); !listed && decimals != nil && *decimals <= 18 {
		places = int(*decimals)
	}
	if n.IsObject() {
		n.value = n.value.Get("amount")
	}
	return n.amount(places)
}

func (n Node) amount(places int) *int64 {
	if !n.Set() {
		return nil
	}
	amount, ok := shift(n.digits(), places)
	if !ok || amount > maxAmount {
		n.unusable("is not an amount between 0 and 10^15 minor units")
		return nil
	}
	return &amount
}

// shift returns a decimal that is not negative times 10^places, exactly.
// Digits beyond that, such as a sender's float noise, are rounded half up.
func shift(decimal string, places int) (int64, bool) {
	if len(decimal) > 64 || strings.Trim(decimal, "0123456789.eE+-") != "" {
		return 0, false
	}
	// The float only bounds the size, so that no exponent can be expensive.
	scale := math.Pow10(places)
	size, err := strconv.ParseFloat(decimal, 64)
	switch {
	case err != nil || size < 0 || size*scale > 1e18:
		return 0, false
	case size*scale < 0.1:
		return 0, true
	}
	if whole, err := strconv.ParseInt(decimal, 10, 64); err == nil {
		return whole * int64(scale), true
	}
	exact, ok := new(big.Rat).SetString(decimal)
	if !ok {
		return 0, false
	}
	exact.Mul(exact, big.NewRat(int64(scale), 1)).Add(exact, big.NewRat(1, 2))
	return new(big.Int).Quo(exact.Num(), exact.Denom()).Int64(), true
}
