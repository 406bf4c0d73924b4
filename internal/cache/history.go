package cache

import "time"

const (
	// longAgo is the age, by ArcGIS's own clock, of an edit that is surely complete.
	longAgo = 2 * time.Minute
	// maxDoublings bounds the wait between checks that renew nothing, at 16 times ttl.
	maxDoublings = 4
)

// A history is what the checks of one layer have shown. The zero history knows nothing.
type history struct {
	// layer is nil unless its queries can be renewed. It was in that state at since,
	// and still at through.
	layer          *Layer
	since, through time.Time
	// settled says that the last edit was long before since.
	settled bool

	// checked is when the last check was sent, and futile counts those in a row that
	// failed, or found a layer that cannot be renewed.
	checked time.Time
	futile  int
	// failing is set from a failed check until a query succeeds, so that an outage
	// costs one check in all.
	failing bool
}

// A sighting is the answer to a check.
type sighting struct {
	layer *Layer // nil if it cannot be renewed
	// age is the time that the answer spent in other caches.
	age time.Duration
	// date is on ArcGIS's clock, and may be zero.
	date time.Time
}

// lag is how far apart a layer's rows and its date are allowed to be, either way.
func lag(ttl time.Duration) time.Duration { return ttl / 10 }

// after returns the history with a check that has just ended. seen is nil if it failed.
func (h history) after(sent time.Time, seen *sighting) history {
	switch {
	case seen == nil:
		h.checked, h.futile, h.failing = sent, h.futile+1, true
		return h
	case seen.layer == nil:
		return history{checked: sent, futile: h.futile + 1}
	}
	next := history{layer: seen.layer, since: time.Now(), through: sent.Add(-seen.age), checked: sent}
	if h.layer == nil {
		next.settled = seen.date.Sub(seen.layer.edited) > longAgo
	} else if h.layer.digest == seen.layer.digest {
		next.since, next.settled = h.since, h.settled
	}
	return next
}

// due reports whether it is time for another check.
func (h history) due(ttl time.Duration) bool {
	wait := ttl - lag(ttl)
	if h.futile > 0 {
		wait = ttl << min(h.futile-1, maxDoublings)
	}
	return !h.failing && time.Since(h.checked) >= wait
}

// covers reports whether an answer was fetched with the layer in its last known state.
// Just after an edit, the rows may be behind the date, or change again under it.
func (h history) covers(e Entry, ttl time.Duration) bool {
	if h.layer == nil || e.Answer == nil {
		return false
	}
	from := h.since
	if !h.settled {
		from = from.Add(lag(ttl) + h.layer.resolution())
	}
	return !e.Asked.Add(-ageOf(e.Answer.Header)).Before(from)
}
