package policy

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// Many databases ignore case and accents, so their "owner = 'Ana'" selects the rows
// of ana too. Before an edit, the policy reads those fields and compares them itself.

// ownsAll reports whether each of the IDs, which are literals, names a row of a set
// that is exactly the visitor's.
func (e *editor) ownsAll(rows rowSet, key field, ids []string) (bool, error) {
	if len(e.exact) == 0 || len(ids) == 0 {
		return e.hasAll(rows, key, ids)
	}
	ids = slices.Compact(slices.Sorted(slices.Values(ids)))
	own, others, err := e.sortRows(rows.and(in(key.Name, ids)), params{})
	if key == e.objectID {
		return slices.Equal(slices.Sorted(slices.Values(own)), ids), err
	}
	return len(own) == len(ids) && len(others) == 0, err
}

// selectForDelete has a delete by condition or geometry reach only the visitor's rows.
func (e *editor) selectForDelete(rows rowSet, p params) error {
	condition, regions := rows.split()
	p["where"] = cmp.Or(condition, "1 = 1")
	byList := len(regions) > 0 || editRule(e.rule).Max > 0
	if len(e.exact) == 0 && !byList {
		return nil
	}
	own, others, err := e.sortRows(rows, p.pick(spatialParams+" datumTransformation"))
	switch {
	case err != nil:
		return err
	case byList:
		p["where"] = and(condition, in(e.objectID.Name, own))
	case len(others) > 0:
		p["where"] = and(condition, "NOT ("+in(e.objectID.Name, others)+")")
	}
	return e.checkCount(len(own))
}

// sortRows returns the object IDs of a set's rows that a query selects: those whose
// fields hold exactly the visitor's claims, and the others. It changes query.
func (e *editor) sortRows(rows rowSet, query params) (own, others []string, _ error) {
	if err := e.confine(query, rows); err != nil {
		return nil, nil, err
	}
	where := query["where"]
	names := []string{e.objectID.Name}
	for _, c := range e.exact {
		names = append(names, c.Name)
	}
	query["outFields"] = strings.Join(slices.Compact(slices.Sorted(slices.Values(names))), ",")
	query["orderByFields"], query["returnGeometry"] = e.objectID.Name, "false"
	for {
		var page struct {
			Features              []struct{ Attributes map[string]jsontext.Value }
			ExceededTransferLimit bool
		}
		if err := e.ask("query", query, &page); err != nil {
			return nil, nil, err
		}
		var id string
		for _, f := range page.Features {
			id = attribute(f.Attributes, e.objectID.Name)
			if _, err := strconv.ParseInt(id, 10, 64); err != nil {
				return nil, nil, unreadable(errors.New("a lookup's row has no object ID"))
			}
			if e.holdsClaims(f.Attributes) {
				own = append(own, id)
			} else {
				others = append(others, id)
			}
		}
		switch {
		case len(own)+len(others) > maxIDs:
			return nil, nil, tooMany()
		case !page.ExceededTransferLimit:
			return own, others, nil
		case id == "":
			return nil, nil, unreadable(errors.New("a lookup's page is empty, and not the last"))
		}
		query["where"] = and(where, e.objectID.Name+" > "+id)
	}
}

func (e *editor) holdsClaims(row map[string]jsontext.Value) bool {
	for _, c := range e.exact {
		value := attribute(row, c.Name)
		unpadded := strings.TrimRight(value, " ") // a CHAR column pads its text
		if !slices.Contains(c.values, value) && !slices.Contains(c.values, unpadded) {
			return false
		}
	}
	return true
}

// checkKept refuses a new row if ArcGIS would ignore a field that says whose it is.
func (e *editor) checkKept() error {
	for _, name := range e.unkept {
		// Editor tracking writes the name of a visitor who has their own login.
		tracked := e.EditFieldsInfo != nil && strings.EqualFold(name, e.EditFieldsInfo.CreatorField)
		if !tracked || e.view.Account == "" {
			return cannotAdd(fmt.Errorf("the field %s is not editable, so the row would not be the visitor's", name))
		}
	}
	return nil
}

// attribute returns a row's value as text, or "". Servers differ in how they spell its name.
func attribute(row map[string]jsontext.Value, name string) string {
	for spelling, value := range row {
		if text, ok := textOf(value); ok && strings.EqualFold(spelling, name) {
			return text
		}
	}
	return ""
}
