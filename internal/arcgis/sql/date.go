package sql

import (
	"errors"
	"fmt"
	"strconv"
	"time"
)

// DateValue reads a date that a person wrote for a field of type t, and returns it
// as Literal takes it. It refuses one that could be read in two ways. zone names
// the time zone in which a filter on a Date field is read, and is "" for UTC.
//
// For a Date field the result is in milliseconds, with the time on the field's
// own clock counted as if it were UTC. Values of other types are left alone.
func DateValue(value string, t Type, zone string) (string, error) {
	if t.family() != Date {
		return value, nil
	}
	if day, err := time.Parse("20060102", value); err == nil {
		value = day.Format(time.DateOnly)
	}
	if number, err := strconv.ParseInt(value, 10, 64); err == nil {
		const milliseconds = 13 // digits, from 2001 to 2286
		if len(value) != milliseconds || number < 0 {
			return "", errors.New("the value is a number that could be several dates; write it as 2024-01-31 or 2024-01-31 17:00")
		}
		value = time.UnixMilli(number).UTC().Format(time.RFC3339Nano)
	}
	n := timeNode(value, true)
	switch {
	case n == nil || n.Type == TimeOnly:
		return "", errors.New("the value is not a date; write it as 2024-01-31 or 2024-01-31 17:00")
	case t == Timestamp && n.Type != Timestamp:
		return "", errors.New("the field has time zones and the value has none; write it as 2024-01-31T17:00:00Z")
	case t != Date:
		return value, nil
	case zone != "" && n.Type == Timestamp:
		return "", fmt.Errorf("the field's dates are in %s, and the value is an instant; write the local time with no offset, as 2024-01-31 17:00", zone)
	}
	return strconv.FormatInt(n.Value.(time.Time).UnixMilli(), 10), nil
}
