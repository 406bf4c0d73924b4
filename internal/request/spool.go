package request

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
)

// spoolMemory is the size at which a spool moves to a file.
const spoolMemory = 256 << 10

// errStorage marks a failure of the temporary file, as opposed to a failure of
// whatever was being copied into it.
var errStorage = errors.New("cannot spool to the temporary directory")

// A Spool keeps a body so that it can be read more than once: in memory while it is
// small, and in a temporary file after that. The zero value is empty and ready.
type Spool struct {
	memory []byte
	file   *os.File
	linked bool // the file still has a name
	size   int64
}

// spoolOf returns a spool that holds data, which is in memory already.
func spoolOf(data []byte) Spool { return Spool{memory: data, size: int64(len(data))} }

// Write appends p.
func (s *Spool) Write(p []byte) (int, error) {
	if s.file == nil && len(s.memory)+len(p) <= spoolMemory {
		s.memory = append(s.memory, p...)
		s.size += int64(len(p))
		return len(p), nil
	}
	if s.file == nil {
		if err := s.spill(); err != nil {
			return 0, fmt.Errorf("%w: %w", errStorage, err)
		}
	}
	n, err := s.file.Write(p)
	s.size += int64(n)
	if err != nil {
		return n, fmt.Errorf("%w: %w", errStorage, err)
	}
	return n, nil
}

func (s *Spool) spill() error {
	file, err := os.CreateTemp("", "arcgis-proxy-*")
	if err != nil {
		return err
	}
	// Unlinked at once, the file is gone even if the process is killed.
	// Windows refuses, and there Close removes it.
	s.file, s.linked = file, os.Remove(file.Name()) != nil
	_, err = file.Write(s.memory)
	s.memory = nil
	return err
}

// Size returns the number of bytes written.
func (s *Spool) Size() int64 { return s.size }

// Section returns an independent reader of n bytes from offset.
func (s *Spool) Section(offset, n int64) io.Reader {
	if s.file != nil {
		return io.NewSectionReader(s.file, offset, n)
	}
	return bytes.NewReader(s.memory[offset : offset+n])
}

// Close releases the file, if there is one.
func (s *Spool) Close() {
	if s.file == nil {
		return
	}
	_ = s.file.Close() // nothing that was written is wanted any longer
	if s.linked {
		_ = os.Remove(s.file.Name())
	}
}
