package simulator

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
)

// read converts v to a value of type t: nil, a float64, a string or a
// time.Time. Like SQL Server, it quotes a value that does not convert.
func read(v any, t sql.Type) (any, error) {
	if v == nil {
		return nil, nil
	}
	text, isText := v.(string)
	n, isNumber := v.(float64)
	at, isTime := v.(time.Time)
	switch t {
	case sql.Integer, sql.Float:
		if parsed, err := strconv.ParseFloat(strings.TrimSpace(text), 64); err == nil && !math.IsNaN(parsed-parsed) {
			n, isNumber = parsed, true
		}
		if isNumber && t == sql.Integer {
			return math.Trunc(n), nil
		} else if isNumber {
			return n, nil
		}
	case sql.Text:
		if isText || isNumber || isTime {
			return spell(v), nil
		}
	case sql.GUID:
		if id := strings.Trim(text, "{}"); len(id) == 36 {
			return "{" + strings.ToUpper(id) + "}", nil
		}
	case sql.Date, sql.DateOnly, sql.TimeOnly, sql.Timestamp:
		if isNumber {
			at, isTime = time.UnixMilli(int64(n)).UTC(), true
		}
		for _, layout := range []string{time.RFC3339, time.DateTime, time.DateOnly, time.TimeOnly, "1/2/2006"} {
			if parsed, err := time.Parse(layout, text); err == nil {
				at, isTime = parsed, true
			}
		}
		switch {
		case isTime && t == sql.DateOnly:
			return time.Date(at.Year(), at.Month(), at.Day(), 0, 0, 0, 0, time.UTC), nil
		case isTime && t == sql.TimeOnly:
			return time.Date(0, 1, 1, at.Hour(), at.Minute(), at.Second(), at.Nanosecond(), time.UTC), nil
		case isTime:
			return at, nil
		}
	default:
		return spell(v), nil
	}
	return nil, fmt.Errorf("conversion failed for the value '%v'", v)
}

// write returns a value as ArcGIS's JSON has it.
func write(v any, t sql.Type) any {
	at, ok := v.(time.Time)
	switch {
	case !ok:
		return v
	case t == sql.DateOnly:
		return at.Format(time.DateOnly)
	case t == sql.TimeOnly:
		return at.Format(time.TimeOnly)
	case t == sql.Timestamp:
		return at.Format("2006-01-02T15:04:05.999-07:00")
	}
	return float64(at.UnixMilli())
}

func spell(v any) string {
	switch v := v.(type) {
	case float64:
		return strconv.FormatFloat(v, 'f', -1, 64)
	case time.Time:
		return v.Format(time.DateTime)
	}
	return fmt.Sprint(v)
}

// compare orders two values that are not null. Text gives way to the other's type.
func compare(a, b any) (int, error) {
	switch a := a.(type) {
	case float64:
		v, err := read(b, sql.Float)
		n, _ := v.(float64)
		return cmp.Compare(a, n), err
	case time.Time:
		v, err := read(b, sql.Date)
		at, _ := v.(time.Time)
		return a.Compare(at), err
	}
	switch b.(type) {
	case float64, time.Time:
		n, err := compare(b, a)
		return -n, err
	}
	return strings.Compare(spell(a), spell(b)), nil
}
