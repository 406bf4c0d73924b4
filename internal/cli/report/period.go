package report

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

const oneDay = 24 * time.Hour

// A period includes from, and stops before to. Either is zero if it has no such end.
type period struct{ from, to time.Time }

func parsePeriod(from, to string) (p period, err error) {
	if p.from, err = parseEnd("--from", from, 0); err != nil {
		return p, err
	}
	if p.to, err = parseEnd("--to", to, oneDay); err != nil {
		return p, err
	}
	if !p.to.IsZero() && !p.from.Before(p.to) {
		return p, errors.New("--from must come before --to")
	}
	return p, nil
}

// parseEnd reads an instant, or a day, which stands for its start plus intoDay.
func parseEnd(flag, text string, intoDay time.Duration) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	plain := strings.Replace(strings.ToUpper(strings.TrimSpace(text)), " ", "T", 1)
	if day, err := time.Parse(time.DateOnly, plain); err == nil {
		return day.Add(intoDay), nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04Z07:00", "2006-01-02T15:04"} {
		if instant, err := time.Parse(layout, plain); err == nil {
			return instant, nil
		}
	}
	return time.Time{}, fmt.Errorf("%s is %q; write a day such as 2027-01-31, or an instant such as 2027-01-31T09:30:00Z", flag, text)
}

func (p period) has(e *entry) bool {
	return !e.time.Before(p.from) && (p.to.IsZero() || e.time.Before(p.to))
}
