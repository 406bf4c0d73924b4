package policy

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
	"github.com/arcgis-proxy/arcgis-proxy/internal/area"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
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
	// parents names the rows that attachments are put on, and attachments those that
	// are changed or deleted. Both hold literals.
	parents, attachments []string
	// newRows counts the adds.
	newRows int
	// forms has the areas in the references of the geometries.
	forms map[string]*area.Area
}

// check refuses a row that is hidden, absent or another's, in the same words.
func (ch *changes) check() error {
	changed, parents := slices.Concat(ch.changed, ch.parents), []string(nil)
	if err := ch.checkCount(ch.newRows + len(slices.Compact(slices.Sorted(slices.Values(changed))))); err != nil {
		return err
	}
	if ch.filed != nil {
		changed, parents = ch.changed, ch.parents
	}
	if own, err := ch.ownsAll(ch.own, ch.key, changed); err != nil || !own {
		return cmp.Or(err, notYours())
	}
	if len(parents) > 0 {
		if own, err := ch.ownsAll(*ch.filed, ch.key, parents); err != nil || !own {
			return cmp.Or(err, notYours())
		}
	}
	// Where the proxy cannot ask, ArcGIS itself fails an add whose ID is in use.
	if len(ch.added) == 0 || !ch.queryable() {
		return nil
	}
	if taken, err := ch.objectIDs(rowsWhere(in(ch.key.Name, ch.added))); err != nil || len(taken) > 0 {
		return cmp.Or(err, denied("A new feature has a global ID that is in use. Nothing was changed."))
	}
	return nil
}

func (e *editor) checkCount(rows int) error {
	if limit := editRule(e.rule).Max; limit > 0 && rows > limit {
		return denied("One call may edit at most %d of this layer's features. Nothing was changed.", limit)
	}
	return nil
}

// cannotAdd names no field to the visitor, since it may be hidden. cause is for the log.
func cannotAdd(cause error) error {
	return refusal.From(denied("You cannot add features to this layer. Nothing was changed.")).Because(cause)
}

func notYours() error {
	return denied("A feature that this call would change does not exist, or is not yours. Nothing was changed.")
}

// write rewrites the edits of one of editKinds as JSON.
func (ch *changes) write(kind string, source jsontext.Value) error {
	switch kind {
	case "deletes":
		before := len(ch.changed)
		if err := ch.writeIDs(source, &ch.changed); err != nil || len(ch.changed) == before {
			return err
		}
		return ch.permit("delete")
	case "attachments":
		return ch.writeAttachments(source)
	}
	return writeArray(&ch.batch.out, source, func(feature jsontext.Value) error { return ch.writeFeature(feature, kind == "adds") })
}

// writeIDs rewrites a list of IDs, and adds them to literals.
func (ch *changes) writeIDs(source jsontext.Value, literals *[]string) error {
	ids, err := readIDs(string(source), ch.key)
	if err != nil {
		return err
	}
	*literals = append(*literals, ids.literals...)
	written := make([]string, len(ids.values))
	for i, id := range ids.values {
		written[i] = string(ch.key.encode(id))
	}
	ch.batch.out.WriteString("[" + strings.Join(written, ",") + "]")
	return ch.batch.count(len(written))
}

func (ch *changes) writeFeature(feature jsontext.Value, isNew bool) error {
	operation, row := "update", ""
	if isNew {
		operation = "add"
		ch.newRows++
	}
	members, err := readMembers(feature, "attributes", "geometry")
	if err = cmp.Or(ch.permit(operation), err, ch.batch.count(1), ch.checkCount(ch.newRows)); err != nil {
		return err
	}
	attributes, err := ch.readAttributes(members["attributes"])
	if err == nil {
		err = cmp.Or(ch.identify(attributes, isNew), ch.satisfy(attributes, isNew))
	}
	if err != nil {
		return err
	}
	if !isNew {
		row = in(ch.key.Name, ch.changed[len(ch.changed)-1:])
	}
	geometry, err := ch.place(members["geometry"], row)
	if err != nil {
		return err
	}
	out := &ch.batch.out
	out.WriteString(`{"attributes":`)
	writeObject(out, attributes)
	if geometry != nil {
		out.WriteString(`,"geometry":`)
		out.Write(geometry)
	}
	out.WriteByte('}')
	return nil
}

func writeObject(out *strings.Builder, members map[string]jsontext.Value) {
	out.WriteByte('{')
	for i, name := range slices.Sorted(maps.Keys(members)) {
		if i > 0 {
			out.WriteByte(',')
		}
		out.WriteString(string(quote(name)) + ":")
		out.Write(members[name])
	}
	out.WriteByte('}')
}

// readAttributes returns values by the layer's own spelling of their fields.
func (ch *changes) readAttributes(source jsontext.Value) (map[string]jsontext.Value, error) {
	attributes := map[string]jsontext.Value{}
	if source == nil {
		return attributes, nil
	}
	return attributes, eachMember(source, func(name string, value jsontext.Value) error {
		found, ok := ch.offered(name)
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
	stamps := ch.onUpdate
	if isNew {
		stamps = ch.onAdd
	}
	// Clients send back every attribute: the read-only ones, and null for one that they were never given.
	maps.DeleteFunc(attributes, func(name string, value jsontext.Value) bool {
		return name != ch.key.Name && (!ch.writes(name) || stamps[name] != nil || !isNew && !ch.shows(name) && value.Kind() == 'n')
	})
	sent := slices.Sorted(maps.Keys(attributes))
	maps.Copy(attributes, stamps)
	// The rule comes first, or a domain's error would tell which values other visitors have.
	if err := ch.satisfyRows(attributes, stamps, isNew); err != nil {
		return err
	}
	row := draft{ch.layer, attributes, isNew}
	if err := row.check(sent); err != nil || !isNew {
		return err
	}
	return cmp.Or(row.checkComplete(), ch.checkKept())
}

func (ch *changes) satisfyRows(attributes, stamps map[string]jsontext.Value, isNew bool) error {
	for _, row := range ch.rows {
		if stamps[row.Name] != nil && row.field != ch.owner { // as when a new row awaits approval
			continue
		}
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
		case c.shifted() && ch.offers(row.Name):
			return denied("You cannot set a feature's %s on this layer. Nothing was changed.", row.Name)
		case ch.offers(row.Name) && ch.writes(row.Name):
			return denied("A feature's %s must be one of the values that you may see. Nothing was changed.", row.Name)
		default:
			return cannotAdd(nil)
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
