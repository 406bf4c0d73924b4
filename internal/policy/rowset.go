package policy

import (
	"cmp"
	"errors"
	"slices"
	"strconv"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// A rowSet is some of a layer's rows: those that meet a condition, and intersect each
// of some areas. The zero rowSet is all of them.
//
// It is not SQL, because an area cannot be written as SQL. A query gets one through
// confine, and any other call through objectIDs or split.
type rowSet struct {
	condition string
	regions   []*region
}

func rowsWhere(condition string) rowSet { return rowSet{condition: condition} }

func (s rowSet) all() bool { return s.condition == "" && len(s.regions) == 0 }

// and returns the rows of s that meet a condition, which may be empty.
func (s rowSet) and(condition string) rowSet { return rowSet{and(s.condition, condition), s.regions} }

// within returns the rows of s that intersect a region, which may be nil.
func (s rowSet) within(r *region) rowSet {
	if r == nil {
		return s
	}
	return rowSet{s.condition, append(slices.Clip(s.regions), r)}
}

// split is for a call that is not a query. Its caller must apply both parts.
func (s rowSet) split() (condition string, regions []*region) { return s.condition, s.regions }

// key is equal for equal sets.
func (s rowSet) key() string {
	key := strconv.Quote(s.condition)
	for _, r := range s.regions {
		key += r.Digest
	}
	return key
}

// confine makes a query of the layer select only rows of a set. It replaces the
// query's where, and keeps the effect of its geometry.
func (l *layer) confine(query params, rows rowSet) error {
	query["where"] = rows.condition
	for _, r := range rows.regions {
		if err := (spatialQuery{l, query, r}).confine(); err != nil {
			return err
		}
	}
	query["where"] = cmp.Or(query["where"], "1 = 1")
	return nil
}

// askRows decodes the answer to a query of a set's rows. It changes query.
func (l *layer) askRows(rows rowSet, query params, into any) error {
	if err := l.confine(query, rows); err != nil {
		return err
	}
	return l.ask("query", query, into)
}

// objectIDs returns the IDs of a set's rows in order. There may be maxIDs.
func (l *layer) objectIDs(rows rowSet) ([]string, error) {
	query := params{}
	if err := l.confine(query, rows); err != nil {
		return nil, err
	}
	ids, err := l.askIDs(l.view.read, query)
	if errors.Is(err, errManyRows) || len(ids) > maxIDs {
		return nil, tooMany()
	}
	return spell(ids), err
}

var errManyRows = errors.New("a lookup has too many rows to list")

// askIDs returns the object IDs that a query selects as it is, in order.
func (l *layer) askIDs(read Reader, query params) ([]int64, error) {
	var answer struct {
		ObjectIDs             []int64
		ExceededTransferLimit bool
	}
	query["returnIdsOnly"] = "true"
	text, err := read(strconv.Itoa(l.id)+"/query", l.queryValues(query))
	if err == nil {
		err = decodeResult(text, &answer)
	}
	if answer.ExceededTransferLimit || err != nil && refusal.From(err).Reason == refusal.UpstreamTooLarge {
		return nil, errManyRows
	}
	slices.Sort(answer.ObjectIDs)
	return slices.Compact(answer.ObjectIDs), err
}

func spell(ids []int64) []string {
	var literals []string
	for _, id := range ids {
		literals = append(literals, strconv.FormatInt(id, 10))
	}
	return literals
}

// hasAll reports whether each of the IDs, which are literals, names a row of a set.
func (l *layer) hasAll(rows rowSet, key field, ids []string) (bool, error) {
	if ids = slices.Compact(slices.Sorted(slices.Values(ids))); len(ids) == 0 {
		return true, nil
	}
	found, err := l.objectIDs(rows.and(in(key.Name, ids)))
	if key == l.objectID {
		slices.Sort(found)
		return slices.Equal(found, ids), err
	}
	return len(found) == len(ids), err
}
