package counter

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"
)

// LongWindow is the length above which a window is in a snapshot. Shorter ones
// soon refill anyway, and would have the state file written all the time.
const LongWindow = time.Hour

// A snapshot is a run of records, each of recordWords little-endian 64-bit
// numbers: the kind, the two halves of the id, and five that the kind defines.
// It is a stored format.
const (
	recordWords = 8
	recordSize  = 8 * recordWords

	kindAccount      = 1 // spent, reset
	kindWindow       = 2 // start, length, current, previous, limit
	kindPinnedWindow = 3 // the same
)

var errBadRecord = errors.New("a count is not readable")

type record struct {
	kind   int64
	id     id
	values [5]int64
}

//nolint:gosec // The conversions keep every bit.
func (r record) appendTo(data []byte) []byte {
	v := r.values
	for _, word := range [recordWords]int64{r.kind, int64(r.id[0]), int64(r.id[1]), v[0], v[1], v[2], v[3], v[4]} {
		data = binary.LittleEndian.AppendUint64(data, uint64(word))
	}
	return data
}

func readRecord(data []byte) (record, error) {
	var w [recordWords]int64
	if _, err := binary.Decode(data, binary.LittleEndian, w[:]); err != nil {
		return record{}, errBadRecord
	}
	r := record{kind: w[0], id: id{uint64(w[1]), uint64(w[2])}, values: [5]int64(w[3:])} //nolint:gosec // The conversions keep every bit.
	for _, v := range r.values[:4] {
		if v < 0 || v > maxAmount {
			return record{}, errBadRecord
		}
	}
	isWindow := (r.kind == kindWindow || r.kind == kindPinnedWindow) && r.values[1] > 0 && r.values[4] > 0
	if r.kind != kindAccount && !isWindow {
		return record{}, errBadRecord
	}
	return r, nil
}

func (c counter) isLong() bool { return c.length > LongWindow.Milliseconds() }

// Changes grows with each change to what Snapshot returns.
func (s *Store) Changes() uint64 { return s.local.changes.Load() }

// Snapshot returns the allowances and long windows that are in use in memory.
func (s *Store) Snapshot() ([]byte, error) {
	m, now := s.local, s.now().UnixMilli()
	m.mu.Lock()
	defer m.mu.Unlock()
	data := make([]byte, 0, recordSize*len(m.accounts))
	for key, acc := range m.accounts {
		if acc.reset > now {
			data = record{kindAccount, key, [5]int64{acc.spent, acc.reset}}.appendTo(data)
		}
	}
	for w, pinned := range m.windows.all {
		if !w.isLong() || w.use(now) == 0 {
			continue
		}
		r := record{kindWindow, w.id, [5]int64{w.start, w.length, w.current, w.previous, int64(w.limit)}}
		if pinned {
			r.kind = kindPinnedWindow
		}
		data = r.appendTo(data)
	}
	return data, nil
}

// Restore adds a snapshot. Where memory has the same counter, the higher count stays.
func (s *Store) Restore(data []byte) error {
	m, now := s.local, s.now().UnixMilli()
	m.mu.Lock()
	defer m.mu.Unlock()
	for ; len(data) > 0; data = data[recordSize:] {
		r, err := readRecord(data)
		if err != nil {
			return err
		}
		v := r.values
		if r.kind != kindAccount {
			c := counter{start: v[0], length: v[1], current: v[2], previous: v[3]}
			m.windows.raise(now, slot{r.id, c, int(v[4])}, r.kind == kindPinnedWindow)
		} else if held := m.accounts[r.id]; v[1] > held.reset || v[1] == held.reset && v[0] > held.spent {
			m.setAccount(r.id, account{spent: v[0], reset: v[1]})
		}
	}
	return nil
}

// Saved takes the outcome of saving a snapshot. After a failure, and until the
// next success, a charge is an error, since a restart would forget it.
func (s *Store) Saved(err error) {
	if err != nil {
		err = fmt.Errorf("saving the state file: %w", err)
	}
	s.local.mu.Lock()
	defer s.local.mu.Unlock()
	s.local.unsaved = err
}
