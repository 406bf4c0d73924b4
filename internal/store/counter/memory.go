package counter

import (
	"crypto/sha256"
	"encoding/binary"
	"hash/maphash"
	"math"
	"sync"
	"sync/atomic"
)

// maxAccounts bounds the allowances in memory, at about 20 MB.
const maxAccounts = 1 << 18

// id stands for a counter's name, so that long keys cost no more than short
// ones. Snapshots hold ids, so how they are made is a stored format.
type id [2]uint64

func newID(scope, key, period string, length int64) id {
	name := make([]byte, 0, 256)
	for _, part := range [...]string{scope, key, period} {
		name = binary.AppendUvarint(name, uint64(len(part)))
		name = append(name, part...)
	}
	sum := sha256.Sum256(binary.AppendVarint(name, length))
	return id{binary.LittleEndian.Uint64(sum[:]), binary.LittleEndian.Uint64(sum[8:])}
}

func (w Window) id(scope string) id { return newID(scope, w.Key, "", w.Length.Milliseconds()) }

func (a Allowance) id(scope string) id { return newID(scope, a.Key, a.Period, 0) }

// memory counts within one process.
type memory struct {
	changes atomic.Uint64 // to accounts and long windows

	mu          sync.Mutex
	windows     windowTable
	accounts    map[id]account
	maxAccounts int
	nextSweep   int64 // no account ends before this
	unsaved     error // why a charge made here would not last, if it would not
}

func newMemory() *memory {
	return &memory{
		windows:     windowTable{seed: maphash.MakeSeed(), pinned: map[id]slot{}},
		accounts:    map[id]account{},
		maxAccounts: maxAccounts,
	}
}

func (m *memory) take(now int64, scope string, windows []Window, reservations []reservation, force bool) (Verdict, error) {
	slots := make([]slot, 0, 4)
	for _, w := range windows {
		slots = append(slots, slot{id: w.id(scope), limit: w.Limit})
	}
	v := newVerdict(len(windows))

	m.mu.Lock()
	defer m.mu.Unlock()
	for i, w := range windows {
		c := m.windows.get(slots[i].id, w.Key == "")
		c.length = w.Length.Milliseconds()
		slots[i].counter = c.at(now)
		v.record(i, slots[i].judge(now, w.Limit))
	}
	fits := !v.Limited
	for i := range reservations {
		reservations[i].before = m.read(now, scope, reservations[i].Allowance)
		fits = fits && (force || !reservations[i].refused())
	}
	if !fits {
		return v, nil
	}
	if len(reservations) > 0 && m.unsaved != nil {
		return Verdict{}, m.unsaved
	}
	if !m.hasRoom(now, scope, reservations) {
		return Verdict{}, ErrFull
	}

	// Each write is a value read above plus this request, so a counter that is
	// named twice still moves once.
	for i, s := range slots {
		s.current++
		m.windows.put(now, s, windows[i].Key == "")
		if s.isLong() {
			m.changes.Add(1)
		}
	}
	for _, c := range reservations {
		m.setAccount(c.id(scope), account{c.before.spent + c.amount(), c.before.reset})
	}
	v.admit(len(windows))
	return v, nil
}

// follow copies what Redis has just answered, for an outage to go on from.
// counts and the reservations are as they were before the request.
func (m *memory) follow(now int64, scope string, windows []Window, counts []counter, reservations []reservation, admitted bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for i, w := range windows {
		s := slot{w.id(scope), counts[i], w.Limit}
		if admitted {
			s.current++
		}
		m.windows.raise(now, s, w.Key == "")
	}
	if m.hasRoom(now, scope, reservations) {
		for _, c := range reservations {
			m.setAccount(c.id(scope), account{c.balance(admitted).Spent, c.before.reset})
		}
	}
}

func (m *memory) setAccount(key id, acc account) {
	m.accounts[key] = acc
	m.nextSweep = min(m.nextSweep, acc.reset)
	m.changes.Add(1)
}

func (m *memory) read(now int64, scope string, a Allowance) account {
	if acc := m.accounts[a.id(scope)]; acc.reset > now {
		return acc
	}
	return account{reset: periodEnd(now, a.Period)}
}

// hasRoom reports whether the reservations can be stored. Only accounts whose period
// has ended make way, since to drop any other would forget spend.
func (m *memory) hasRoom(now int64, scope string, reservations []reservation) bool {
	if len(reservations) == 0 || len(m.accounts)+len(reservations) <= m.maxAccounts {
		return true
	}
	if now >= m.nextSweep {
		m.nextSweep = math.MaxInt64
		for key, acc := range m.accounts {
			if acc.reset <= now {
				delete(m.accounts, key)
			} else {
				m.nextSweep = min(m.nextSweep, acc.reset)
			}
		}
	}
	added := 0
	for _, c := range reservations {
		if _, known := m.accounts[c.id(scope)]; !known && !c.repeat && c.Key != "" {
			added++
		}
	}
	return added == 0 || len(m.accounts)+added <= m.maxAccounts
}

func (m *memory) account(now int64, scope string, a Allowance) account {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.read(now, scope, a)
}

func (m *memory) refund(scope string, reservations []reservation) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, c := range reservations {
		key := c.id(scope)
		acc := m.accounts[key]
		if acc.reset != c.before.reset {
			continue
		}
		m.changes.Add(1)
		acc.spent -= c.amount()
		if acc.spent > 0 {
			m.accounts[key] = acc
		} else {
			delete(m.accounts, key)
		}
	}
}
