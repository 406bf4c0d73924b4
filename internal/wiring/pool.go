package wiring

import (
	"reflect"
	"slices"
	"sync"
)

// pool holds the parts that have state: connections, tokens, counters. A part
// is known by the settings it was made from, so one configuration hands it to
// the next unless those settings changed.
type pool struct {
	mu    sync.Mutex
	parts map[group][]*part
}

// A group has the parts of one type and name, so that a part is compared with few others.
type group struct {
	kind reflect.Type
	name string
}

type part struct {
	group group
	key   []any
	value any
	users int
}

// lease is one configuration's use of the pool.
type lease struct {
	pool *pool
	held []*part
}

// obtain returns the part of type T with this key, and makes it if there is
// none. The key holds settings only, never other parts. Where a configuration has
// many parts of a type, it starts with a name. create must not call obtain.
func obtain[T any](l *lease, create func() (T, error), key ...any) (T, error) {
	l.pool.mu.Lock()
	defer l.pool.mu.Unlock()
	g := group{kind: reflect.TypeFor[T]()}
	if len(key) > 0 {
		g.name, _ = key[0].(string)
	}
	i := slices.IndexFunc(l.pool.parts[g], func(p *part) bool { return reflect.DeepEqual(p.key, key) })
	if i < 0 {
		value, err := create()
		if err != nil {
			return value, err
		}
		if l.pool.parts == nil {
			l.pool.parts = map[group][]*part{}
		}
		i = len(l.pool.parts[g])
		l.pool.parts[g] = append(l.pool.parts[g], &part{group: g, key: key, value: value})
	}
	p := l.pool.parts[g][i]
	p.users++
	l.held = append(l.held, p)
	return p.value.(T), nil
}

// release closes the parts that nothing else uses, newest first.
func (l *lease) release() {
	l.pool.mu.Lock()
	var unused []*part
	for _, p := range slices.Backward(l.held) {
		p.users--
		if p.users == 0 {
			unused = append(unused, p)
			l.pool.remove(p)
		}
	}
	l.held = nil
	l.pool.mu.Unlock()

	for _, p := range unused {
		switch value := p.value.(type) {
		case interface{ Close() }:
			value.Close()
		case interface{ CloseIdleConnections() }:
			value.CloseIdleConnections()
		}
	}
}

func (p *pool) remove(unused *part) {
	g := unused.group
	p.parts[g] = slices.DeleteFunc(p.parts[g], func(other *part) bool { return other == unused })
	if len(p.parts[g]) == 0 {
		delete(p.parts, g)
	}
}
