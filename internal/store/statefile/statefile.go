package statefile

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/gofrs/flock"
	"go.uber.org/zap"
)

// saveInterval leaves half a second for the write, so that a crash loses at most one.
const saveInterval = 500 * time.Millisecond

var errInUse = errors.New("is in use by another process; give each proxy a state_file of its own, or set redis so that replicas share one count")

func unwritable(cause error) error {
	return fmt.Errorf("cannot be written (%w); set state_file to a file in a directory that the proxy may write to, or set redis", cause)
}

// Part is something in memory that the file keeps.
type Part interface {
	// Changes grows whenever Snapshot would return something new.
	Changes() uint64
	Snapshot() ([]byte, error)
	// Restore adds a snapshot to what is in memory.
	Restore([]byte) error
}

// Config describes a File. Every field is required.
type Config struct {
	Path string
	// The snapshot of Bans must be one line.
	Bans, Counts Part
	// OnSave is told the outcome of each save.
	OnSave func(error)
	Logger *zap.Logger
}

// File is a state file that this process alone may write.
type File struct {
	cfg     Config
	lock    *flock.Flock
	closing chan struct{}
	saving  sync.WaitGroup

	mu      sync.Mutex
	saved   uint64 // the changes that the file has
	failing bool
}

// Open restores the parts from the file, if there is one, and then keeps it up
// to date until Close.
func Open(cfg Config) (*File, error) {
	// The lock is a file of its own, because each save replaces the other.
	f := &File{cfg: cfg, lock: flock.New(cfg.Path + ".lock"), closing: make(chan struct{})}
	if err := f.start(); err != nil {
		_ = f.lock.Close() // the first error is the one to report
		return nil, fmt.Errorf("%s %w", cfg.Path, err)
	}
	f.saving.Go(func() {
		for ticks := time.Tick(saveInterval); ; {
			select {
			case <-f.closing:
				return
			case <-ticks:
				f.Save()
			}
		}
	})
	return f, nil
}

func (f *File) start() error {
	locked, err := f.lock.TryLock()
	if err != nil {
		return unwritable(err)
	}
	if !locked {
		return errInUse
	}
	found, err := read(f.cfg.Path)
	if err != nil {
		return err
	}
	if found != nil {
		if err := errors.Join(f.cfg.Bans.Restore(found.bans), f.cfg.Counts.Restore(found.counts)); err != nil {
			return damaged(err)
		}
	}
	if err := f.write(); err != nil {
		return unwritable(err)
	}
	return nil
}

// Save writes the file if anything has changed.
func (f *File) Save() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.changes() == f.saved {
		return
	}
	err := f.write()
	f.cfg.OnSave(err)
	switch {
	case err != nil && !f.failing:
		f.cfg.Logger.Error("the state file cannot be written; calls under a budget are refused until it can", zap.Error(err))
	case err == nil && f.failing:
		f.cfg.Logger.Info("the state file is written again")
	}
	f.failing = err != nil
}

// Close saves, and lets another process have the file.
func (f *File) Close() {
	close(f.closing)
	f.saving.Wait()
	f.Save()
	_ = f.lock.Close() // at worst, the lock ends with the process
}

func (f *File) changes() uint64 { return f.cfg.Bans.Changes() + f.cfg.Counts.Changes() }

func (f *File) write() error {
	changes := f.changes() // first, so that a change during the write is saved next time
	bans, err := f.cfg.Bans.Snapshot()
	if err != nil {
		return err
	}
	counts, err := f.cfg.Counts.Snapshot()
	if err != nil {
		return err
	}
	if err := replace(f.cfg.Path, content{bans: bans, counts: counts}.encode()); err != nil {
		return err
	}
	f.saved = changes
	return nil
}

// replace leaves either the old file or the new one, even if the power fails.
func replace(path string, data []byte) error {
	// A crash may have left one. If it cannot be removed, creating it fails.
	_ = os.Remove(path + ".new")
	next, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600) //nolint:gosec // The operator chose it.
	if err != nil {
		return err
	}
	_, err = next.Write(data)
	if err := errors.Join(err, next.Sync(), next.Close()); err != nil {
		return err
	}
	if err := os.Rename(next.Name(), path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	_ = dir.Sync() // Windows and some network file systems cannot sync a directory
	return dir.Close()
}

// Check says why [Open] would fail, unless it is that the file is in use. It
// leaves the file and its lock alone, so it is safe beside a running proxy.
func Check(path string) error {
	if _, err := read(path); err != nil {
		return err
	}
	probe, err := os.CreateTemp(filepath.Dir(path), ".probe-*")
	if err != nil {
		return unwritable(err)
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}
