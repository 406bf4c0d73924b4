package sql

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// Literal prints a value as a literal of type t, or says why it is not one.
// Dates are in ISO 8601, and a Date may also be milliseconds since 1970.
//
// Text that is not ASCII is printed as N'…'. Without the N, SQL Server, which
// ArcGIS Online runs on, reads 'Łukasz' as 'Lukasz' and matches another
// person's rows. A server that does not know the N fails the query, which is safe.
func Literal(value string, t Type) (string, error) {
	switch t {
	case Text:
		if strings.HasSuffix(value, " ") { // SQL Server would ignore it
			return "", errors.New("the value ends with a space")
		}
		if !printable(value) {
			return "", errors.New("the value has a character that cannot be put in SQL")
		}
		return quote(value, utf8.RuneCountInString(value) != len(value)), nil
	case Integer:
		// "007" and "7" may be two people.
		if n, err := strconv.ParseInt(value, 10, 64); err == nil && strconv.FormatInt(n, 10) == value {
			return value, nil
		}
		return "", errors.New("the value is not a whole number")
	case Float:
		if n := numberNode(value); n != nil {
			return n.Text, nil
		}
		return "", errors.New("the value is not a number")
	case GUID:
		if id, ok := guid(value); ok {
			return "'{" + strings.ToUpper(id) + "}'", nil
		}
		return "", errors.New("the value is not a GUID")
	case Date, DateOnly, TimeOnly, Timestamp:
		if ms, err := strconv.ParseInt(value, 10, 64); err == nil && t == Date {
			value = time.UnixMilli(ms).UTC().Format(timestampLayout)
		}
		n := timeNode(value, t != DateOnly)
		if n != nil && n.Type == Timestamp && t == Date {
			n = timeNode(n.Value.(time.Time).UTC().Format(timestampLayout), true)
		}
		if n != nil && (n.Type == t || n.Type == Date && t == Timestamp) {
			return n.Text, nil
		}
		return "", errors.New("the value is not a date or time of the field's type")
	}
	return "", errors.New("a field of this type cannot be compared")
}

// A server that converts text to one of Windows' code pages gets an apostrophe
// or a backslash for each of these.
const (
	likeApostrophe = "\u02b9\u02bc\u02c8\u02d9\u2032\uff07"
	likeBackslash  = "\\\u2216\uff3c"
)

// printable reports whether every database reads text, once quoted, as that
// text. Some take a backslash before an apostrophe for an escape.
func printable(text string) bool {
	var last rune
	for i, r := range text {
		if unicode.IsControl(r) || r >= utf8.RuneSelf && strings.ContainsRune(likeApostrophe, r) && !cyrillicApostrophe(text[i:]) || r == '\'' && strings.ContainsRune(likeBackslash, last) {
			return false
		}
		last = r
	}
	return utf8.ValidString(text) && !strings.ContainsRune(likeBackslash, last)
}

// cyrillicApostrophe reports whether text starts with the apostrophe of Ukrainian
// and Belarusian, as in Марʼяна. Were it to end the value, the vowel after it would
// be a syntax error in any code page.
func cyrillicApostrophe(text string) bool {
	rest, ok := strings.CutPrefix(text, "\u02bc")
	next, _ := utf8.DecodeRuneInString(rest)
	return ok && strings.ContainsRune("яюєїеёі", unicode.ToLower(next))
}

func quote(text string, national bool) string {
	text = "'" + strings.ReplaceAll(text, "'", "''") + "'"
	if national {
		return "N" + text
	}
	return text
}

func textNode(text string, national bool) *Node {
	if !printable(text) {
		fail("A text value has a control character, a look-alike of an apostrophe, or a backslash before an apostrophe.")
	}
	return &Node{Op: "literal", Type: Text, Value: text, Text: quote(text, national), size: float64(len(text)) / 20}
}

// numberNode returns nil unless text is a decimal number.
func numberNode(text string) *Node {
	digits := strings.TrimPrefix(text, "-")
	f, err := strconv.ParseFloat(text, 64)
	if err != nil || numberLength(digits) != len(digits) {
		return nil
	}
	n := &Node{Op: "literal", Type: Float, Value: f}
	if f != 0 {
		n.size = math.Abs(math.Log10(math.Abs(f)))
	}
	if i, err := strconv.ParseInt(text, 10, 64); err == nil {
		n.Type, n.Text = Integer, strconv.FormatInt(i, 10)
		n.most = max(1, math.Abs(f))
	} else if n.size > 15 {
		n.Text = strconv.FormatFloat(f, 'E', -1, 64)
	} else {
		n.Text = strconv.FormatFloat(f, 'f', -1, 64)
		if !strings.Contains(n.Text, ".") {
			n.Text += ".0" // x / 2.0 is not x / 2
		}
	}
	return n
}

const timestampLayout = "2006-01-02 15:04:05.999"

// timeNode returns nil unless text is a date, a time or both. With midnight
// set, a date alone becomes a timestamp.
func timeNode(text string, midnight bool) *Node {
	if len(text) > 40 {
		return nil
	}
	text = strings.Replace(text, "T", " ", 1)
	for _, form := range []struct {
		layout string
		Type
	}{
		{"2006-1-2 15:4:5", Date}, {"2006-1-2", DateOnly}, {"2006-1-2 15:4", Date}, {"15:4:5", TimeOnly}, {"15:4", TimeOnly},
		{"2006-1-2 15:4:5 Z07:00", Timestamp}, {"2006-1-2 15:4:5Z07:00", Timestamp},
	} {
		t, err := time.Parse(form.layout, text)
		if _, offset := t.Zone(); err != nil || max(offset, -offset) > 14*3600 || t.Year() == 0 && form.Type != TimeOnly {
			continue
		}
		n := &Node{Op: "literal", Type: form.Type, Value: t.Truncate(time.Millisecond), size: math.Abs(float64(t.Year()-2000)) / 2}
		switch {
		case n.Type == TimeOnly:
			n.Text, n.size = t.Format("TIME '15:04:05.999'"), 0
		case n.Type == DateOnly && !midnight:
			n.Text = t.Format("DATE '2006-01-02'")
		case n.Type == Timestamp:
			n.Text = "TIMESTAMP '" + t.Format(timestampLayout+" -07:00'")
		default:
			n.Text, n.Type = "TIMESTAMP '"+t.Format(timestampLayout)+"'", Date
		}
		return n
	}
	return nil
}

// guid returns text without its braces, and whether it is a GUID.
func guid(text string) (string, bool) {
	if len(text) == 38 && text[0] == '{' && text[37] == '}' {
		text = text[1:37]
	}
	for i, r := range text {
		if dash := i == 8 || i == 13 || i == 18 || i == 23; dash != (r == '-') || !strings.ContainsRune("-0123456789abcdefABCDEF", r) {
			return "", false
		}
	}
	return text, len(text) == 36
}
