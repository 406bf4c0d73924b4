package narrowing

import (
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

const (
	// A parameter has workWeight copies on its way through a policy. Of those,
	// keptWeight last until the call is sent.
	workWeight, keptWeight = 4, 2
	// sqlWeight counts the tree of SQL, which the parser's bounds keep under sqlCost.
	sqlWeight, sqlCost = 64, 8 << 20
	// Of a route's calls whose tree may exceed smallTree, largeTrees are narrowed at once.
	smallTree, largeTrees = 512 << 10, 4
)

// reserve counts the memory that a policy needs for the call's parameters. done
// gives back what is not needed once they are rewritten.
func (w narrowing) reserve() (done func(), _ error) {
	var size, sql int64
	for _, p := range w.Request.Params.All() {
		size += int64(len(p.Value))
		if mayBeSQL(p.Name) {
			sql += int64(len(p.Value))
		}
	}
	tree := min(sqlWeight*sql, sqlCost)
	leave, err := w.queueFor(tree)
	if err != nil {
		return nil, err
	}
	if err := w.scope.Reserve(workWeight*size + tree); err != nil {
		leave()
		return nil, err
	}
	return func() {
		w.scope.Memory.Give((workWeight-keptWeight)*size + tree)
		leave()
	}, nil
}

func mayBeSQL(param string) bool {
	others := []string{"geometry", "spatialfilter", "clipping", "objectids", "globalids", "features", "edits", "adds", "updates", "deletes", "attachments"}
	return !slices.Contains(others, strings.ToLower(param))
}

// queueFor has a large tree wait for a place. It is soon dropped, so a crowd is
// better served in turn than refused for want of memory.
func (w narrowing) queueFor(tree int64) (leave func(), _ error) {
	if tree <= smallTree {
		return func() {}, nil
	}
	stored, _ := w.parsing.LoadOrStore(w.Target.Route, make(chan struct{}, largeTrees))
	places, _ := stored.(chan struct{})
	select {
	case places <- struct{}{}:
		return func() { <-places }, nil
	case <-w.ctx.Done():
	case <-time.After(maxWait):
	}
	return nil, refusal.Busy()
}
