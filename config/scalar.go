package config

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

// isScalar reports whether a value of type t is written as one piece of text.
func isScalar(t reflect.Type) bool {
	if t == reflect.TypeFor[Secret]() || t == reflect.TypeFor[netip.Prefix]() || t == reflect.TypeFor[time.Time]() {
		return true
	}
	return t.Kind() != reflect.Struct && t.Kind() != reflect.Map && t.Kind() != reflect.Slice
}

// setScalar parses text by the type of out, not by what YAML would take it
// for, so an ID such as 007 or 1e5 stays as written.
func setScalar(out reflect.Value, text string) (err error) {
	trimmed := strings.TrimSpace(text)
	if curlyQuoted.MatchString(trimmed) {
		return errors.New(`starts with a curly quote; use a straight one (")`)
	}
	switch p := out.Addr().Interface().(type) {
	case *Secret:
		// Spaces may be part of a password. A last newline never is.
		*p = secret.New(strings.TrimRight(text, "\r\n"))
	case *string:
		if strings.ContainsFunc(withoutJoiners(trimmed), invisible) {
			return errors.New("holds a line break or an invisible character; retype it on one line")
		}
		*p = trimmed
	case *bool:
		*p, err = parseBool(trimmed)
	case *int:
		if *p, err = strconv.Atoi(trimmed); err != nil {
			return errors.New("must be a whole number, in digits only, such as 1000")
		}
	case *float64:
		if *p, err = strconv.ParseFloat(trimmed, 64); err != nil || math.IsNaN(*p) || math.IsInf(*p, 0) {
			return errors.New("must be a number such as 50 or 2.5")
		}
	case *time.Duration:
		*p, err = parseDuration(trimmed)
	case *time.Time:
		*p, err = parseTime(trimmed)
	case *Size:
		*p, err = parseSize(trimmed)
	case *netip.Prefix:
		*p, err = parsePrefix(trimmed)
	default:
		return fmt.Errorf("has the type %s, which the loader cannot read", out.Type())
	}
	return err
}

// A name may start with an apostrophe, as ’s-Hertogenbosch does.
var curlyQuoted = regexp.MustCompile(`^[“”‘’„].*[“”‘’"']$`)

func invisible(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Cf) }

// joiner matches the invisible characters that are part of a word's spelling in
// Persian, Mongolian and the scripts of India.
var joiner = regexp.MustCompile(`([^\x00-\x{052F}])[\x{200C}\x{200D}\x{180E}]`)

func withoutJoiners(text string) string {
	if isASCII(text) {
		return text
	}
	return joiner.ReplaceAllString(text, "$1")
}

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII })
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, errors.New("must be true or false")
}

var daysPattern = regexp.MustCompile(`^(\d{1,5})d(\d.*)?$`)

func parseDuration(text string) (time.Duration, error) {
	bad := errors.New("must be a duration with its unit, such as 250ms, 30s, 5m, 2h or 7d")
	if m := daysPattern.FindStringSubmatch(text); m != nil {
		days, _ := strconv.Atoi(m[1]) // five digits at most
		text = fmt.Sprintf("%dh%s", days*24, m[2])
	}
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 || strings.Trim(text, "+-0") == "" {
		return 0, bad
	}
	return d, nil
}

var sizePattern = regexp.MustCompile(`^(\d+) ?(b|kib|mib|gib)?$`)

// parseSize refuses KB and MB, which mean different sizes to different people.
func parseSize(text string) (Size, error) {
	m := sizePattern.FindStringSubmatch(strings.ToLower(text))
	if m == nil {
		return 0, errors.New("must be a whole number of bytes, KiB, MiB or GiB, such as 2000 or 16MiB")
	}
	shift := map[string]int{"kib": 10, "mib": 20, "gib": 30}[m[2]]
	// The bound leaves room to add to a size without overflow.
	n, err := strconv.ParseInt(m[1], 10, 64)
	if err != nil || n > 1<<50>>shift {
		return 0, errors.New("is too large; use at most 1048576GiB")
	}
	return Size(n << shift), nil
}

// parsePrefix reads an address or a CIDR range. IPv4 written inside IPv6 is
// unmapped, as visitors' addresses are before they are compared.
func parsePrefix(text string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(text); err == nil {
		text += "/" + strconv.Itoa(addr.BitLen())
	}
	p, err := netip.ParsePrefix(text)
	if err != nil {
		return netip.Prefix{}, errors.New("must be an IP address or a range, such as 203.0.113.7, 10.0.0.0/8 or 2001:db8::/32")
	}
	if p.Addr().Is4In6() {
		if p.Bits() < 96 {
			return netip.Prefix{}, errors.New("is an IPv4 range in IPv6 form, and the number after its / is too small; write it as IPv4, such as 10.0.0.0/8")
		}
		p = netip.PrefixFrom(p.Addr().Unmap(), p.Bits()-96)
	}
	return p.Masked(), nil
}
