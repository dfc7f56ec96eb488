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

var endOfTime = billing.TimeOf(time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC))

// minorUnits lists the currencies whose minor unit is not a hundredth.
var minorUnits = map[string]int{
	"bif": 0, "clp": 0, "djf": 0, "gnf": 0, "isk": 0, "jpy": 0, "kmf": 0, "krw": 0,
	"pyg": 0, "rwf": 0, "ugx": 0, "vnd": 0, "vuv": 0, "xaf": 0, "xof": 0, "xpf": 0,
	"bhd": 3, "iqd": 3, "jod": 3, "kwd": 3, "lyd": 3, "omr": 3, "tnd": 3,
	"btc": 8,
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

// Time reads Unix seconds or milliseconds, as a number or a string, or RFC 3339.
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
	if !ok {
		parsed, err := time.Parse(time.RFC3339, strings.ToUpper(digits))
		micros, ok = parsed.UnixMicro(), err == nil
	}
	if at := billing.Time(micros); ok && at >= 0 && at <= endOfTime {
		return at
	}
	n.Fail("%q is not a time between 1970 and 9999", n.name)
	return 0
}

// Count reads a whole number that is only shown, so it never fails.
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
	places, listed := minorUnits[currency]
	if !listed {
		places = 2
		if decimals := n.Get("decimals").Count(); decimals != nil && *decimals <= 18 {
			places = int(*decimals)
		}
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
		n.Fail("%q is not an amount between 0 and 10^15 minor units", n.name)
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
