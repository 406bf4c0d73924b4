package cache

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// A Layer is the state of a layer whose queries can be renewed.
type Layer struct {
	// digest is of the whole description, since a new schema or filter need not move the date.
	digest [sha256.Size]byte
	edited time.Time
	fields []string // sorted, in lower case
}

// description has the members of a layer's JSON that bear on renewal.
type description struct {
	EditingInfo struct{ LastEditDate int64 }
	Fields      []struct{ Name string }

	DefinitionExpression, DefinitionQuery string
	ViewDefinitionQuery                   *string
	IsView, IsMultiServicesView           bool

	// A layer has these if its rows come from a join or from SQL of its own.
	Source, DataSource struct{ Type string }
	ParameterInfos     []struct{}
	AdminLayerInfo     struct {
		ViewLayerDefinition struct {
			Table struct{ RelatedTables []struct{} }
		}
	}
}

// ReadLayer reads a layer's description. The error says why its queries are never renewed.
func ReadLayer(document []byte) (*Layer, error) {
	var d description
	if json.Unmarshal(document, &d) != nil {
		return nil, errors.New("its description cannot be read")
	}
	switch {
	case d.EditingInfo.LastEditDate <= 0:
		return nil, errors.New("it has no editingInfo.lastEditDate")
	case d.drawsOnOtherTables():
		return nil, errors.New("it is a join or a query layer")
	case d.IsView && d.ViewDefinitionQuery == nil && d.DefinitionQuery == "":
		return nil, errors.New("it is a view that does not tell its filter")
	}
	l := &Layer{digest: sha256.Sum256(document), edited: time.UnixMilli(d.EditingInfo.LastEditDate)}
	for _, f := range d.Fields {
		l.fields = append(l.fields, strings.ToLower(f.Name))
	}
	slices.Sort(l.fields)

	var used fieldNames
	for _, filter := range []*string{&d.DefinitionExpression, &d.DefinitionQuery, d.ViewDefinitionQuery} {
		if filter == nil {
			continue
		}
		if err := used.addExpression(*filter); err != nil {
			return nil, fmt.Errorf("its filter %w", err)
		}
	}
	if !l.has(used) {
		return nil, errors.New("its filter has a name that is none of its fields")
	}
	return l, nil
}

func (d *description) drawsOnOtherTables() bool {
	for _, f := range d.Fields {
		// A join's fields are named TABLE.FIELD. Shape.STArea() is not one.
		if strings.Contains(f.Name, ".") && !strings.HasSuffix(f.Name, ")") {
			return true
		}
	}
	return d.IsMultiServicesView || d.Source.Type == "dataLayer" || d.DataSource.Type != "" || len(d.ParameterInfos) > 0 ||
		len(d.AdminLayerInfo.ViewLayerDefinition.Table.RelatedTables) > 0
}

func (l *Layer) has(fields []string) bool {
	for _, name := range fields {
		if _, found := slices.BinarySearch(l.fields, name); !found {
			return false
		}
	}
	return true
}

// resolution is how long after an edit another may get the same date, judging by
// how round the date is.
func (l *Layer) resolution() time.Duration {
	for _, unit := range [...]time.Duration{time.Minute, time.Second} {
		if l.edited.Truncate(unit).Equal(l.edited) {
			return unit
		}
	}
	return time.Millisecond
}
