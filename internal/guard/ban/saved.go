package ban

import (
	"context"
	"encoding/json"
	"maps"
)

// Changes grows with each ban that this process adds or lifts.
func (l *List) Changes() uint64 { return l.changes.Load() }

// Snapshot returns the bans in force as one line of JSON, with the fields and
// values that Redis would hold. It is a stored format.
func (l *List) Snapshot() ([]byte, error) {
	fields := map[string]terms{}
	for who, t := range l.current.Load().inForce(l.now()) {
		fields[who.field()] = t
	}
	return json.Marshal(fields)
}

// Restore adds the bans of a snapshot to a list that has no Redis.
func (l *List) Restore(data []byte) error {
	var fields map[string]terms
	if err := json.Unmarshal(data, &fields); err != nil {
		return err
	}
	saved := map[target]terms{}
	for field, t := range fields {
		who, err := parseField(field)
		if err != nil {
			return err
		}
		saved[who] = t
	}
	return l.change(context.Background(), func(_ context.Context, bans map[target]terms) error {
		maps.Copy(saved, bans) // those in memory are newer
		maps.Copy(bans, saved)
		return nil
	})
}
