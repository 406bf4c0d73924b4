package price

import (
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/loosejson"
)

const numeric = "0123456789.+-eE"

// count returns how many features an input holds. Even an empty one counts as
// one, so that no billable call is free.
func (m *meter) count(param string) (total int64) {
	m.features(param, func(_ loosejson.Value, n int64) { total = plus(total, n) })
	return max(total, 1)
}

// features visits the features of an input, whatever its syntax. n is how many
// the feature stands for: more than one for a multipoint or a list of
// coordinates. A feature that is not an object has no attributes.
func (m *meter) features(param string, visit func(feature loosejson.Value, n int64)) {
	in := input{meter: m, param: param, visit: visit}
	text := m.text(param)
	if set := loosejson.Value(text); !set.IsObject() && !set.IsArray() {
		in.coordinates(text)
		return
	}
	switch set, ok := loosejson.Parse(text); {
	case !ok:
		m.unreadable(param)
	case set.IsArray():
		set.Elements(in.feature)
	default:
		in.featureSet(set)
	}
}

// An input is a parameter whose features are being visited.
type input struct {
	*meter
	param string
	visit func(feature loosejson.Value, n int64)
}

// coordinates reads "x,y;x,y".
func (in input) coordinates(text string) {
	var n int64
	for point := range strings.SplitSeq(text, ";") {
		point = loosejson.Trim(point)
		if point == "" {
			continue
		}
		numbers := words(point)
		if numbers < 2 || !only(point, numeric+", \t\r\n") {
			in.unreadable(in.param)
			return
		}
		n += numbers / 2 // a third number is a height
	}
	if n > 0 {
		in.visit("", n)
	}
}

// featureSet adds up every list that a server could pick, or merge.
func (in input) featureSet(set loosejson.Value) {
	var listed, single bool
	set.Members(func(name string, member loosejson.Value) {
		switch name = loosejson.Fold(name); name {
		case "features", "records":
			listed = true
			if !member.IsArray() && !member.IsNull() {
				in.unreadable(in.param)
			}
			member.Elements(in.feature)
		case "x", "points", "geometry", "address", "ids":
			single = true
		default:
			in.checkInline(name, member)
		}
	})
	if single {
		in.feature(set)
	} else if !listed {
		in.unreadable(in.param)
	}
}

// checkInline gives up on a member that brings in features from elsewhere.
func (in input) checkInline(name string, member loosejson.Value) {
	if member.IsNull() {
		return
	}
	switch name {
	case "url", "itemid", "layername", "serviceurl":
		in.giveUp("The proxy cannot count ", in.param, " given by URL, item or layer. Send the features in the request itself.")
	case "features", "records", "featureset", "layers":
		in.unreadable(in.param)
	}
}

func (in input) feature(feature loosejson.Value) {
	var points int64
	addPoints := func(name string, list loosejson.Value) {
		if loosejson.Fold(name) == "points" && !list.IsNull() {
			if !list.IsArray() {
				in.unreadable(in.param)
			}
			list.Elements(func(loosejson.Value) { points++ })
		}
	}
	switch {
	case feature.IsString():
		in.coordinates(feature.Text())
		return
	case feature.IsArray():
		feature.Elements(func(number loosejson.Value) {
			if !only(number.Text(), numeric) && !number.IsNull() {
				in.unreadable(in.param)
			}
		})
	}
	feature.Members(func(name string, member loosejson.Value) {
		switch name = loosejson.Fold(name); name {
		case "geometry", "attributes", "properties":
			// Some parsers unpack JSON that is inside a string.
			if !member.IsObject() && !member.IsNull() {
				in.unreadable(in.param)
			}
			if name == "geometry" {
				member.Members(addPoints)
			}
		default:
			addPoints(name, member)
			in.checkInline(name, member)
		}
	})
	in.visit(feature, max(points, 1))
}

// attributes visits, by folded name, whatever a server could take for one of a
// feature's attributes. certain is set where every server would: the name is
// spelled as documented, inside the feature's only "attributes".
func attributes(feature loosejson.Value, documented string, visit func(name string, v loosejson.Value, certain bool)) {
	holders := 0
	feature.Members(func(name string, _ loosejson.Value) {
		if holdsAttributes(name) {
			holders++
		}
	})
	feature.Members(func(outer string, member loosejson.Value) {
		if !holdsAttributes(outer) {
			visit(loosejson.Fold(outer), member, false)
			return
		}
		member.Members(func(name string, v loosejson.Value) {
			visit(loosejson.Fold(name), v, holders == 1 && outer == "attributes" && name == documented)
		})
	})
}

func holdsAttributes(name string) bool {
	name = loosejson.Fold(name)
	return name == "attributes" || name == "properties"
}
