package price

import "strings"

const numeric = "0123456789.+-eE"

// count returns how many features an input holds. Even an empty one counts as
// one, so that no billable call is free.
func (m *meter) count(param string) (total int64) {
	m.features(param, func(_ value, n int64) { total = plus(total, n) })
	return max(total, 1)
}

// features visits the features of an input, whatever its syntax. n is how many
// the feature stands for: more than one for a multipoint or a list of
// coordinates. A feature that is not an object has no attributes.
func (m *meter) features(param string, visit func(feature value, n int64)) {
	in := input{meter: m, param: param, visit: visit}
	text := m.text(param)
	if set := value(text); !set.isObject() && !set.isArray() {
		in.coordinates(text)
		return
	}
	switch set, ok := parse(text); {
	case !ok:
		m.unreadable(param)
	case set.isArray():
		set.elements(in.feature)
	default:
		in.featureSet(set)
	}
}

// An input is a parameter whose features are being visited.
type input struct {
	*meter
	param string
	visit func(feature value, n int64)
}

// coordinates reads "x,y;x,y".
func (in input) coordinates(text string) {
	var n int64
	for point := range strings.SplitSeq(text, ";") {
		if point = trim(point); point == "" {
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
func (in input) featureSet(set value) {
	var listed, single bool
	set.members(func(name string, member value) {
		switch name = fold(name); name {
		case "features", "records":
			listed = true
			if !member.isArray() && !member.isNull() {
				in.unreadable(in.param)
			}
			member.elements(in.feature)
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
func (in input) checkInline(name string, member value) {
	if member.isNull() {
		return
	}
	switch name {
	case "url", "itemid", "layername", "serviceurl":
		in.giveUp("The proxy cannot count " + in.param + " given by URL, item or layer. Send the features in the request itself.")
	case "features", "records", "featureset", "layers":
		in.unreadable(in.param)
	}
}

func (in input) feature(feature value) {
	var points int64
	addPoints := func(name string, list value) {
		if fold(name) == "points" && !list.isNull() {
			if !list.isArray() {
				in.unreadable(in.param)
			}
			list.elements(func(value) { points++ })
		}
	}
	switch {
	case feature.isString():
		in.coordinates(feature.text())
		return
	case feature.isArray():
		feature.elements(func(number value) {
			if !only(number.text(), numeric) && !number.isNull() {
				in.unreadable(in.param)
			}
		})
	}
	feature.members(func(name string, member value) {
		switch name = fold(name); name {
		case "geometry", "attributes", "properties":
			// Some parsers unpack JSON that is inside a string.
			if !member.isObject() && !member.isNull() {
				in.unreadable(in.param)
			}
			if name == "geometry" {
				member.members(addPoints)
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
func attributes(feature value, documented string, visit func(name string, v value, certain bool)) {
	holders := 0
	feature.members(func(name string, _ value) {
		if holdsAttributes(name) {
			holders++
		}
	})
	feature.members(func(outer string, member value) {
		if !holdsAttributes(outer) {
			visit(fold(outer), member, false)
			return
		}
		member.members(func(name string, v value) {
			visit(fold(name), v, holders == 1 && outer == "attributes" && name == documented)
		})
	})
}

func holdsAttributes(name string) bool {
	name = fold(name)
	return name == "attributes" || name == "properties"
}
