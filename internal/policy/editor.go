package policy

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// editRule returns a layer's edit, which is all defaults if it has none.
func editRule(rule config.LayerPolicy) config.EditPolicy {
	if rule.Edit == nil {
		return config.EditPolicy{}
	}
	return *rule.Edit
}

// permits reports whether a rule lets anybody add, update, delete or attach.
func permits(rule config.LayerPolicy, operation string) bool {
	edit := editRule(rule)
	switch {
	case rule.Where != "" || edit.Off:
		return false
	case rule.NoRows && listed("update delete", operation):
		return false
	}
	return edit.Operations == nil || slices.Contains(edit.Operations, operation)
}

// writing is a rule's edit, resolved against the layer's fields. It is zero if
// the rule has none.
type writing struct {
	// writable has the fields that a visitor may set, by name in lower case.
	writable        map[string]describedField
	onAdd, onUpdate []rowRule
}

func (f *fit) resolveWriting() (err error) {
	edit, w := f.rule.Edit, &f.writing
	if edit == nil || edit.Off {
		return nil
	}
	if w.onAdd, err = f.resolveRows("edit.on_add", edit.OnAdd); err != nil {
		return err
	}
	if w.onUpdate, err = f.resolveRows("edit.on_update", edit.OnUpdate); err != nil {
		return err
	}
	stamped, named := map[string]bool{}, map[string]bool{}
	for _, stamp := range slices.Concat(w.onAdd, w.onUpdate) {
		if f.isID(stamp.field) {
			return fmt.Errorf("edit: ArcGIS sets the field %s itself", stamp.Name)
		}
		if len(stamp.Values) > 0 && !stamp.holds(stamp.Values[0]) {
			return fmt.Errorf("edit: the value of %s is longer than that field", stamp.Name)
		}
		stamped[stamp.Name] = true
	}
	for _, name := range edit.Fields {
		found, ok := f.anyField(name)
		if !ok {
			return fmt.Errorf("edit.fields: the layer has no field %q", name)
		}
		named[found.Name] = true
	}
	w.writable = map[string]describedField{}
	for _, theirs := range f.Fields {
		if stamped[theirs.Name] && theirs.Editable == false {
			return fmt.Errorf("edit: the field %s is not editable, so ArcGIS would ignore the proxy's value", theirs.Name)
		}
		// If a stamp could be written by the other operation, it could be forged.
		byDefault := edit.Fields == nil && f.shows(theirs.Name) && !stamped[theirs.Name]
		if (byDefault || named[theirs.Name]) && theirs.Editable != false {
			w.writable[strings.ToLower(theirs.Name)] = theirs
		}
	}
	return nil
}

// writes reports whether a visitor's value for a field that they know of is forwarded.
func (f *fit) writes(name string) bool {
	_, writable := f.writing.writable[strings.ToLower(name)]
	return (writable || f.writing.writable == nil) && !strings.EqualFold(name, f.owner.Name)
}

// offered finds a field that is visible or write-only.
func (f *fit) offered(name string) (field, bool) {
	if _, writable := f.writing.writable[strings.ToLower(name)]; writable {
		return f.anyField(name)
	}
	return f.field(name)
}

func (f *fit) offers(name string) bool {
	_, ok := f.offered(name)
	return ok
}

// An editor is a layer that the visitor may change.
type editor struct {
	*layer
	// own has the rows that may change.
	own rowSet
	// filed, if not nil, has the rows that the visitor has added, visible or not.
	filed *rowSet
	// onAdd and onUpdate have what the proxy writes, by field.
	onAdd, onUpdate map[string]jsontext.Value
	// exact has the text fields that must hold one of the visitor's own claims.
	exact []choice
}

func (l *layer) editor() (*editor, error) {
	if !slices.ContainsFunc([]string{"add", "update", "delete", "attach"}, func(operation string) bool { return permits(l.rule, operation) }) {
		return nil, denied("This layer is read-only for you.")
	}
	bounds, err := l.view.region(editRule(l.rule).Area)
	if err != nil {
		return nil, err
	}
	e := &editor{layer: l, own: l.filter.within(bounds)}
	if e.onAdd, err = e.stamps(l.writing.onAdd); err != nil {
		return nil, err
	}
	if e.onUpdate, err = e.stamps(l.writing.onUpdate); err != nil {
		return nil, err
	}
	for _, row := range l.rows {
		if row.Claim != "" && row.Type == sql.Text {
			e.exact = append(e.exact, l.choices[row.Name])
		}
	}
	if l.rule.Owner != nil {
		err = e.takeOwner()
	}
	return e, err
}

func (e *editor) takeOwner() error {
	c, err := e.stamp(rowRule{field: e.owner, RowRule: config.RowRule{Claim: e.rule.Owner.Claim}})
	if err != nil {
		return err
	}
	e.onAdd[c.Name] = c.encode(c.values[0])
	e.own = e.own.and(c.condition())
	if c.Type == sql.Text {
		e.exact = append(e.exact, c)
	}
	if e.rule.Edit == nil && !e.rule.NoRows {
		return nil
	}
	// Fixed values say how far a row has come. Claims and areas say whose it is, and still hold.
	_, regions := e.own.split()
	filed := rowSet{c.condition(), regions}
	for _, row := range e.rows {
		if row.Claim != "" {
			filed = filed.and(e.choices[row.Name].condition())
		}
	}
	e.filed = &filed
	return nil
}

func (e *editor) stamps(rules []rowRule) (map[string]jsontext.Value, error) {
	values := map[string]jsontext.Value{}
	for _, rule := range rules {
		c, err := e.stamp(rule)
		if err != nil {
			return nil, err
		}
		values[c.Name] = c.encode(c.values[0])
	}
	return values, nil
}

// stamp returns the one value that a rule has the proxy write.
func (e *editor) stamp(rule rowRule) (choice, error) {
	values := e.view.valuesOf(rule.RowRule)
	if len(values) != 1 {
		return choice{}, refusal.New(refusal.PolicyDenied, "Editing this layer needs the claim %s, with one value.", rule.Claim)
	}
	c, err := newChoice(rule.field, values)
	if err == nil && !c.holds(values[0]) {
		err = errors.New("it is longer than the field " + c.Name)
	}
	if err != nil {
		return c, unfitClaim(rule.Claim, err)
	}
	return c, nil
}

// permit refuses an operation that the rule leaves out.
func (e *editor) permit(operation string) error {
	if permits(e.rule, operation) {
		return nil
	}
	if operation == "attach" {
		operation = "attach files to"
	}
	return denied("You cannot %s this layer's features. Nothing was changed.", operation)
}

// startsAs reports whether the proxy gives every new row this value in a field.
func (l *layer) startsAs(name string, value any) bool {
	return slices.ContainsFunc(l.writing.onAdd, func(stamp rowRule) bool {
		return strings.EqualFold(stamp.Name, name) && slices.Contains(l.view.valuesOf(stamp.RowRule), asText(value))
	})
}
