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
	parts []*part
}

type part struct {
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
// none. The key holds settings only, never other parts. create must not call
// obtain.
func obtain[T any](l *lease, create func() (T, error), key ...any) (T, error) {
	l.pool.mu.Lock()
	defer l.pool.mu.Unlock()
	key = append(key, reflect.TypeFor[T]())
	i := slices.IndexFunc(l.pool.parts, func(p *part) bool { return reflect.DeepEqual(p.key, key) })
	if i < 0 {
		value, err := create()
		if err != nil {
			return value, err
		}
		i, l.pool.parts = len(l.pool.parts), append(l.pool.parts, &part{key: key, value: value})
	}
	p := l.pool.parts[i]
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
		}
	}
	l.pool.parts = slices.DeleteFunc(l.pool.parts, func(p *part) bool { return p.users == 0 })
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
