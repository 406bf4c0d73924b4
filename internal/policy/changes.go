package policy

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
)

// changes are a batch's edits to one layer.
type changes struct {
	*editor
	batch *batch
	// key is the ID field by which ArcGIS will find rows.
	key field
	// changed names the rows that must be the visitor's, and added those that must
	// not exist yet. Both hold literals.
	changed, added []string
}

// check refuses a row that is hidden, absent or another's, in the same words.
func (ch *changes) check() error {
	if own, err := ch.ownsAll(ch.key, ch.changed); err != nil || !own {
		return cmp.Or(err, denied("A feature that this call would change does not exist, or is not yours. Nothing was changed."))
	}
	if len(ch.added) == 0 {
		return nil
	}
	if taken, err := ch.objectIDs(in(ch.key.Name, ch.added)); err != nil || len(taken) > 0 {
		return cmp.Or(err, denied("A new feature has a global ID that is in use. Nothing was changed."))
	}
	return nil
}

// rewrite returns a list of "adds", "updates" or "deletes" as a JSON array.
func (ch *changes) rewrite(kind, text string) (string, error) {
	if kind != "deletes" {
		return mapArray(text, func(feature jsontext.Value) (string, error) { return ch.rewriteFeature(feature, kind == "adds") })
	}
	ids, err := readIDs(text, ch.key)
	if err != nil {
		return "", err
	}
	ch.changed = append(ch.changed, ids.literals...)
	written := make([]string, len(ids.values))
	for i, id := range ids.values {
		written[i] = string(ch.key.encode(id))
	}
	return "[" + strings.Join(written, ",") + "]", ch.batch.count(len(written))
}

func (ch *changes) rewriteFeature(feature jsontext.Value, isNew bool) (string, error) {
	members, err := readMembers(feature, "attributes", "geometry")
	if err = cmp.Or(err, ch.batch.count(1)); err != nil {
		return "", err
	}
	attributes, err := ch.readAttributes(members["attributes"])
	if err == nil {
		err = cmp.Or(ch.identify(attributes, isNew), ch.satisfy(attributes, isNew))
	}
	if err != nil {
		return "", err
	}
	var b strings.Builder
	b.WriteString(`{"attributes":{`)
	for i, name := range slices.Sorted(maps.Keys(attributes)) {
		if i > 0 {
			b.WriteByte(',')
		}
		b.WriteString(string(quote(name)) + ":" + string(attributes[name]))
	}
	b.WriteByte('}')
	if geometry := members["geometry"]; geometry != nil {
		if geometry.Kind() != '{' {
			return "", errors.New("a geometry must be an object")
		}
		b.WriteString(`,"geometry":`)
		b.Write(geometry)
	}
	b.WriteByte('}')
	return b.String(), nil
}

// readAttributes returns values by the layer's own spelling of their fields.
func (ch *changes) readAttributes(source jsontext.Value) (map[string]jsontext.Value, error) {
	attributes := map[string]jsontext.Value{}
	if source == nil {
		return attributes, nil
	}
	return attributes, eachMember(source, func(name string, value jsontext.Value) error {
		found, ok := ch.field(name)
		switch {
		case !ok:
			return noField(name)
		case attributes[found.Name] != nil:
			return malformed("A feature has the attribute %s twice.", found.Name)
		case value.Kind() == '{' || value.Kind() == '[':
			return malformed("The attribute %s must be text, a number or null.", found.Name)
		}
		attributes[found.Name] = value
		return nil
	})
}

// identify leaves a feature only the ID that the policy looks up, so that ArcGIS
// cannot find the row by another.
func (ch *changes) identify(attributes map[string]jsontext.Value, isNew bool) error {
	id, sent := textOf(attributes[ch.key.Name])
	delete(attributes, ch.objectID.Name)
	delete(attributes, ch.globalID.Name)
	if isNew && (!sent || !ch.batch.byGlobalID) {
		return nil
	}
	literal, err := sql.Literal(id, ch.key.Type)
	if err != nil || !sent {
		return malformed("Each feature needs a valid %s.", ch.key.Name)
	}
	if attributes[ch.key.Name] = ch.key.encode(id); isNew {
		ch.added = append(ch.added, literal)
	} else {
		ch.changed = append(ch.changed, literal)
	}
	return nil
}

// satisfy makes the new row one that the rule admits, or refuses it.
func (ch *changes) satisfy(attributes map[string]jsontext.Value, isNew bool) error {
	// Clients send back every attribute, the owner too.
	if delete(attributes, ch.owner.Name); isNew && ch.stamp != "" {
		attributes[ch.owner.Name] = ch.owner.encode(ch.stamp)
	}
	for _, row := range ch.rows {
		c := ch.choices[row.Name]
		value, hasValue := textOf(attributes[row.Name])
		if !isNew && attributes[row.Name] == nil {
			continue
		}
		if isNew && !hasValue && len(c.values) == 1 { // or the database's default would decide
			value, hasValue = c.values[0], true
		}
		switch {
		case hasValue && c.has(value) && c.holds(value):
			attributes[row.Name] = c.encode(value)
		case c.shifted() && ch.shows(row.Name):
			return denied("You cannot set a feature's %s on this layer. Nothing was changed.", row.Name)
		case ch.shows(row.Name):
			return denied("A feature's %s must be one of the values that you may see. Nothing was changed.", row.Name)
		default:
			return denied("You cannot add features to this layer. Nothing was changed.")
		}
	}
	return nil
}

// encode writes as JSON a value that sql.Literal takes for the field.
func (f field) encode(value string) jsontext.Value {
	if f.Type == sql.Integer || f.Type == sql.Float {
		literal, _ := sql.Literal(value, f.Type)
		return jsontext.Value(literal)
	}
	if ms, err := strconv.ParseInt(value, 10, 64); err == nil && f.Type == sql.Date {
		return strconv.AppendInt(nil, ms, 10)
	}
	return quote(value)
}
