package policy

import (
	"cmp"
	"slices"
	"strings"
)

// unknownZone stands for the zone of a layer that says that its dates have none.
const unknownZone = "an unknown time zone"

// dateZones is what a layer's metadata says of the zones in which ArcGIS reads
// the dates in a filter.
type dateZones struct {
	DatesInUnknownTimezone  bool
	DateFieldsTimeReference *timeReference
	EditFieldsInfo          *struct {
		CreatorField                     string
		CreationDateField, EditDateField string
		DateFieldsTimeReference          *timeReference
	}
	TimeInfo *struct {
		StartTimeField, EndTimeField string
		TimeReference                *timeReference
	}
}

type timeReference struct{ TimeZone, TimeZoneIANA string }

// zoneOf names the time zone of a date field, or returns "" for UTC.
func (z dateZones) zoneOf(field string) string {
	if z.DatesInUnknownTimezone {
		return unknownZone
	}
	among := func(names ...string) bool {
		return slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, field) })
	}
	reference := z.DateFieldsTimeReference
	if t := z.TimeInfo; t != nil && among(t.StartTimeField, t.EndTimeField) {
		reference = cmp.Or(t.TimeReference, reference)
	}
	if e := z.EditFieldsInfo; e != nil && among(e.CreationDateField, e.EditDateField) {
		reference = cmp.Or(e.DateFieldsTimeReference, reference)
	}
	if reference == nil {
		return ""
	}
	name := cmp.Or(reference.TimeZone, reference.TimeZoneIANA)
	if slices.Contains([]string{"UTC", "Etc/UTC", "Coordinated Universal Time"}, name) {
		return ""
	}
	return name
}

// shifted reports whether a date in a filter differs from the same date in an
// edit, which is in UTC. Servers name their zones as Windows does, so the proxy
// cannot tell by how much.
func (f field) shifted() bool { return f.zone != "" && f.zone != unknownZone }
