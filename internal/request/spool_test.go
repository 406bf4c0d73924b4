package request

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"testing/iotest"
)

func useTempDir(t *testing.T, dir string) {
	t.Setenv("TMPDIR", dir)
	t.Setenv("TMP", dir)
}

func TestSectionsReadWhatWasWritten(t *testing.T) {
	for _, size := range []int{0, 1, spoolMemory, spoolMemory + 1, 2 * spoolMemory} {
		for _, piece := range []int{1000, 2 * spoolMemory} {
			want := make([]byte, size)
			_, _ = rand.NewChaCha8([32]byte{}).Read(want) // it cannot fail
			var s Spool
			t.Cleanup(s.Close)
			for p := range slices.Chunk(want, piece) {
				if n, err := s.Write(p); n != len(p) || err != nil {
					t.Fatalf("Write of %d bytes = %d, %v", len(p), n, err)
				}
			}
			if s.Size() != int64(size) || len(s.memory) > spoolMemory || (s.file != nil) != (size > spoolMemory) {
				t.Errorf("%d bytes: Size %d, %d in memory, on disk %t", size, s.Size(), len(s.memory), s.file != nil)
			}
			whole, from, n := s.Section(0, s.Size()), size/2, min(size/2, 100)
			if err := iotest.TestReader(s.Section(int64(from), int64(n)), want[from:from+n]); err != nil {
				t.Errorf("%d bytes, the middle: %v", size, err)
			}
			if got, err := io.ReadAll(whole); err != nil || !bytes.Equal(got, want) {
				t.Errorf("%d bytes: read %d that differ, %v", size, len(got), err)
			}
		}
	}
}

func TestNothingIsLeftOnDisk(t *testing.T) {
	dir := t.TempDir()
	useTempDir(t, dir)
	wantEmpty := func(when string) {
		if names, err := os.ReadDir(dir); err != nil || len(names) > 0 {
			t.Errorf("%s Close, the directory holds %v, %v", when, names, err)
		}
	}
	var s Spool
	if _, err := s.Write(make([]byte, spoolMemory+1)); err != nil {
		t.Fatal(err)
	}
	if runtime.GOOS != "windows" {
		wantEmpty("before")
	}
	s.Close()
	wantEmpty("after")
	if _, err := io.ReadAll(s.Section(0, 1)); !errors.Is(err, os.ErrClosed) {
		t.Errorf("a read after Close: %v, want the file closed", err)
	}
}

func TestOnlyALargeBodyNeedsTheDirectory(t *testing.T) {
	useTempDir(t, filepath.Join(t.TempDir(), "missing"))
	var s Spool
	defer s.Close()
	if _, err := s.Write(make([]byte, spoolMemory)); err != nil {
		t.Fatal(err)
	}
	if n, err := s.Write([]byte{0}); n != 0 || !errors.Is(err, errStorage) || !errors.Is(err, os.ErrNotExist) {
		t.Errorf("Write = %d, %v; want errStorage with its cause", n, err)
	}
}
