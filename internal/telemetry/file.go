package telemetry

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/DeRuina/timberjack"
)

// CheckFile says why the log could not be written to path, or rotated there. It
// leaves nothing behind, and accepts the empty path.
func CheckFile(path string) error {
	if path == "" {
		return nil
	}
	if err := probeFile(path); err != nil {
		if cause, ok := errors.AsType[*fs.PathError](err); ok {
			err = cause.Err // its path may be the probe's
		}
		return fmt.Errorf("log.file: cannot write %s: %w; name a file in a folder that the proxy's account may write to", path, err)
	}
	return nil
}

func probeFile(path string) error {
	// Rotation renames whatever is there, be it a folder or /dev/stdout.
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return errors.New("it is not a regular file")
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0) //nolint:gosec // the operator names it
	if err == nil {
		err = file.Close()
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	// Missing folders are made at the first write, in the nearest that exists.
	for dir := filepath.Dir(path); ; dir = filepath.Dir(dir) {
		probe, err := os.CreateTemp(dir, ".probe-*")
		if err == nil {
			return errors.Join(probe.Close(), os.Remove(probe.Name()))
		}
		if _, missing := os.Lstat(dir); missing == nil || dir == filepath.Dir(dir) {
			return err
		}
	}
}

// maxFileMiB is the size at which a file is rotated before its day is over.
const maxFileMiB = 1024

// SetFile sends the log to a file that CheckFile has passed, or back to the Output's
// own writer if path is empty. Calls must not overlap.
func (o *Output) SetFile(path string, keep time.Duration) {
	days := int(keep / (24 * time.Hour))
	old := o.file.Load()
	if old != nil && old.Filename == path && old.MaxAge == days {
		return
	}
	var file *timberjack.Logger
	if path != "" {
		file = &timberjack.Logger{Filename: path, MaxAge: days, MaxSize: maxFileMiB, RotateAt: []string{"00:00"}, Compression: "gzip"}
	}
	o.file.Store(file)
	if old != nil {
		// Close waits for a write or a compression. A write that comes after it still
		// reaches the file.
		o.closing.Go(func() { _ = old.Close() })
	}
}

// closeFile lets a compression finish, unless the disk keeps it for seconds.
func (o *Output) closeFile() {
	if file := o.file.Load(); file != nil {
		o.closing.Go(func() { _ = file.Close() }) // nowhere is left to report an error
	}
	closed := make(chan struct{})
	go func() {
		o.closing.Wait()
		close(closed)
	}()
	select {
	case <-closed:
	case <-time.After(stalledAfter):
	}
}
