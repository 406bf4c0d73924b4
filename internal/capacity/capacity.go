package capacity

import (
	"math/bits"
	"sync"
)

// small is the most that an ordinary call holds. Larger ones get less of the
// pool, so that they cannot crowd the ordinary ones out.
const small = 512 << 10

// Pool is the bytes that may be held at once. Call SetLimit before using it.
type Pool struct {
	mu    sync.Mutex
	limit int64
	// evicted is held by accounts that have been told to end, and not yet closed.
	admitted, strangers, evicted int64
	// classes sort the strangers by size, in powers of two.
	classes [64]class
}

// class is a queue of accounts, oldest first.
type class struct {
	first, last *Account
	held        int64
}

// Share is what one route's calls hold of a Pool.
type Share struct{ held int64 }

// Account is what one connection or call holds. It must not be copied once open.
type Account struct {
	pool       *Pool
	evict      func()
	share      *Share // nil for a stranger
	held       int64
	evicted    bool
	prev, next *Account
}

// SetLimit sets the size of the pool. What is held already stays held.
func (p *Pool) SetLimit(n int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.limit = n
}

// Held returns the bytes held by all accounts.
func (p *Pool) Held() int64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.admitted + p.strangers + p.evicted
}

// Open starts a stranger's account. evict must make its holder give up soon. It
// is called at most once, under the pool's lock and only while a holds
// something, so it must neither block nor use the pool.
func (a *Account) Open(p *Pool, evict func()) { a.pool, a.evict = p, evict }

// Unbounded returns an account that has room for anything, for work that serves no visitor.
func Unbounded() *Account { return &Account{pool: &Pool{limit: 1 << 60}, share: &Share{}} }

// Another returns an empty account in the same share as a, which has been admitted.
func (a *Account) Another() Account { return Account{pool: a.pool, share: a.share} }

// Take adds n bytes that the holder cannot do without, and reports whether it
// may go on. A route may hold as much as remains free, or three times that in
// ordinary calls.
func (a *Account) Take(n int64) bool {
	return a.take(n, func(own, route, free int64) bool { return route <= free || own <= small && route <= 3*free })
}

// Borrow is Take for bytes that only make the work faster. It leaves room for
// what the route's other calls need.
func (a *Account) Borrow(n int64) bool {
	return a.take(n, func(_, route, free int64) bool { return 2*route <= free })
}

// Insist is Take for work that is done and cannot be repeated. It fails only if
// the whole pool is in use.
func (a *Account) Insist(n int64) bool {
	return a.take(n, func(_, _, free int64) bool { return free >= 0 })
}

func (a *Account) take(n int64, fits func(own, route, free int64) bool) bool {
	p := a.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case a.evicted:
		return false
	case a.share != nil:
		// An eighth is kept for strangers, since every visitor arrives as one.
		if !fits(a.held+n, a.share.held+n, p.limit-p.limit/8-p.admitted-n) {
			return false
		}
	case a.held+n > small && p.admitted+p.strangers+p.evicted+n > p.limit+p.limit/8:
		p.remove(a) // those evicted for earlier arrivals have yet to let go
		return false
	}
	p.add(a, n)
	p.makeRoom()
	return !a.evicted
}

// Admit moves a stranger's account to a route's share, and reports whether there
// is room there. The account must be closed either way.
func (a *Account) Admit(s *Share) bool {
	p := a.pool
	p.mu.Lock()
	held, moves := a.held, a.share == nil && !a.evicted
	if moves {
		p.add(a, -held)
		a.share = s
	}
	p.mu.Unlock()
	if !moves {
		return !a.Evicted()
	}
	return held == 0 || a.Take(held)
}

// Evicted reports whether the account was ended to make room for another.
func (a *Account) Evicted() bool {
	a.pool.mu.Lock()
	defer a.pool.mu.Unlock()
	return a.evicted
}

// Give returns n of the bytes that the account holds.
func (a *Account) Give(n int64) {
	a.pool.mu.Lock()
	defer a.pool.mu.Unlock()
	a.pool.add(a, -min(n, a.held))
}

// Close returns all that the account holds. It can then be used again.
func (a *Account) Close() { a.Give(1<<63 - 1) }

// makeRoom evicts strangers until they fit. Each is the oldest of the size that
// holds the most, so a flood of any one kind pushes out its own kind, and a
// visitor who is just passing through is the last to go.
func (p *Pool) makeRoom() {
	for p.strangers > max(0, min(p.limit/2, p.limit-p.admitted)) {
		heaviest := &p.classes[0]
		for i := range p.classes {
			if p.classes[i].held > heaviest.held {
				heaviest = &p.classes[i]
			}
		}
		p.remove(heaviest.first)
	}
}

func (p *Pool) remove(a *Account) {
	held := a.held
	p.add(a, -held)
	a.evicted = true
	p.add(a, held)
	if held > 0 {
		a.evict()
	}
}

// add changes what an account holds.
func (p *Pool) add(a *Account, n int64) {
	before := a.held
	a.held += n
	switch {
	case a.evicted:
		p.evicted += n
	case a.share != nil:
		p.admitted += n
		a.share.held += n
	default:
		p.strangers += n
		from, to := &p.classes[bits.Len64(uint64(before))], &p.classes[bits.Len64(uint64(a.held))] //nolint:gosec // neither is negative
		from.held -= before
		to.held += a.held
		if from != to && before > 0 {
			from.unlink(a)
		}
		if from != to && a.held > 0 {
			to.push(a)
		}
	}
}

// The links are in the accounts because container/list would allocate several
// times for each request.
func (c *class) push(a *Account) {
	if a.prev = c.last; c.last == nil {
		c.first = a
	} else {
		c.last.next = a
	}
	c.last = a
}

func (c *class) unlink(a *Account) {
	if a.prev == nil {
		c.first = a.next
	} else {
		a.prev.next = a.next
	}
	if a.next == nil {
		c.last = a.prev
	} else {
		a.next.prev = a.prev
	}
	a.prev, a.next = nil, nil
}
