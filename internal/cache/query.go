package cache

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// plainParams are those of a query that hold no SQL and name no other data.
const plainParams = " f _ _ts dojo.preventcache callback cachehint sqlformat timereferenceunknownclient objectids globalids uniqueids" +
	" geometry geometrytype insr spatialrel relationparam distance units outsr defaultsr datumtransformation applyvcsprojection" +
	" maxallowableoffset geometryprecision quantizationparameters featureencoding multipatchoption" +
	" resulttype resultoffset resultrecordcount maxrecordcountfactor returngeometry returnz returnm returntruecurves returncentroid" +
	" returnenvelope returngeodetic returnquerygeometry returnidsonly returnuniqueidsonly returncountonly returnextentonly" +
	" returndistinctvalues returnallrecords returnexceededlimitfeatures returnexceededlimitgeometries "

var (
	fixedTime = regexp.MustCompile(`^(?:[-\d, ]|null)*$`)
	// PostgreSQL reads these words in a text as dates.
	relativeDate = regexp.MustCompile(`(?i)\b(?:now|today|tomorrow|yesterday)\b`)

	errClock      = errors.New("reads the clock")
	errUnreadable = errors.New("has SQL that the proxy cannot read")
)

// QueryFields returns the names, in lower case, that a call takes for fields. If the
// layer has them all, the answer depends on nothing but the layer: any other name
// could be a database's word for the time, as SYSDATE is. The error says why the
// call is never renewed.
func QueryFields(op arcgis.Operation, req *request.Request) ([]string, error) {
	if op.Answer != arcgis.QueryResult || op.Is(arcgis.AllLayers) || !HasLayers(op) || req.Opaque() || req.XMLRoot() != "" {
		return nil, errors.New("it is not a query of one layer")
	}
	var used, sorted fieldNames
	var results []string
	for _, p := range req.Params.All() {
		var err error
		switch name := strings.ToLower(p.Name); {
		case p.Value == "" && p.In != request.InFile:
		case name == "where", name == "having", name == "havingclause":
			err = used.addExpression(p.Value)
		case name == "outfields", name == "groupbyfieldsforstatistics":
			err = used.addList(p.Value)
		case name == "orderbyfields":
			err = sorted.addList(p.Value)
		case name == "outstatistics":
			results, err = used.addStatistics(p.Value)
		case name == "time" && fixedTime.MatchString(p.Value):
		case p.In == request.InFile || !strings.Contains(plainParams, " "+name+" "):
			err = errors.New("may reach beyond the layer")
		}
		if err != nil {
			return nil, fmt.Errorf("its parameter %.64q %w", p.Name, err)
		}
	}
	slices.Sort(results)
	for _, name := range sorted {
		if _, isResult := slices.BinarySearch(results, name); !isResult {
			used = append(used, name)
		}
	}
	return used, nil
}

// HasLayers reports whether the operation's service is of a type whose queries can be renewed.
func HasLayers(op arcgis.Operation) bool {
	return op.Service == "FeatureServer" || op.Service == "MapServer"
}

// fieldNames collects the names in SQL that does not read the clock.
type fieldNames []string

func (f *fieldNames) scope() sql.Scope {
	return sql.Scope{Find: func(name string) (sql.Field, bool) {
		name = strings.ToLower(name)
		*f = append(*f, name)
		// Shape.STArea() is a field, and GETDATE() is not.
		return sql.Field{Name: name, Type: sql.Other}, !strings.Contains(name, "(") || strings.Contains(name, "shape")
	}}
}

func (f *fieldNames) addExpression(text string) error {
	if text = strings.TrimSpace(text); text == "" || text == "*" {
		return nil
	}
	tree, err := f.scope().Tree(text)
	if err != nil {
		return errUnreadable
	}
	if readsClock(tree) {
		return errClock
	}
	return nil
}

func (f *fieldNames) addList(text string) error {
	terms, err := f.scope().Terms(text)
	if err != nil {
		return errUnreadable
	}
	if slices.ContainsFunc(terms, func(t sql.Term) bool { return readsClock(t.Node) }) {
		return errClock
	}
	return nil
}

// addStatistics also returns the names of the results.
func (f *fieldNames) addStatistics(text string) (results []string, _ error) {
	// Not a struct, which would show only one of two members that differ in case.
	var statistics []map[string]any
	if json.Unmarshal([]byte(text), &statistics) != nil {
		return nil, errUnreadable
	}
	for _, statistic := range statistics {
		for member, value := range statistic {
			text, _ := value.(string)
			switch strings.ToLower(member) {
			case "outstatisticfieldname":
				results = append(results, strings.ToLower(text))
			case "onstatisticfield":
				if err := f.addExpression(text); err != nil {
					return nil, err
				}
			}
		}
	}
	return results, nil
}

func readsClock(n *sql.Node) bool {
	text, _ := n.Value.(string)
	return strings.HasPrefix(n.Op, "CURRENT_") || relativeDate.MatchString(text) || slices.ContainsFunc(n.Args, readsClock)
}
