package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"io/fs"
	"time"
)

type file struct {
	name string
	mode fs.FileMode
	data []byte
}

// An archive holds one directory. It records no owner and no time of building,
// so that the same files give the same bytes.
type archive struct {
	dir      string
	modified time.Time
	files    []file
}

// pack adds the binary, and returns the archive in the form usual on a system.
func (a archive) pack(system string, binary []byte) (name string, data []byte, err error) {
	program, extension, write := "arcgis-proxy", ".tar.gz", archive.writeTar
	if system == "windows" {
		program, extension, write = "arcgis-proxy.exe", ".zip", archive.writeZip
	}
	a.files = append([]file{{program, 0o755, binary}}, a.files...)
	var buf bytes.Buffer
	err = write(a, &buf)
	return a.dir + extension, buf.Bytes(), err
}

func (a archive) writeTar(w io.Writer) error {
	compressed := gzip.NewWriter(w)
	t := tar.NewWriter(compressed)
	for _, f := range a.files {
		if err := t.WriteHeader(&tar.Header{Name: a.dir + "/" + f.name, Mode: int64(f.mode), Size: int64(len(f.data)), ModTime: a.modified}); err != nil {
			return err
		}
		if _, err := t.Write(f.data); err != nil {
			return err
		}
	}
	return errors.Join(t.Close(), compressed.Close())
}

func (a archive) writeZip(w io.Writer) error {
	z := zip.NewWriter(w)
	for _, f := range a.files {
		header := &zip.FileHeader{Name: a.dir + "/" + f.name, Method: zip.Deflate, Modified: a.modified}
		header.SetMode(f.mode)
		entry, err := z.CreateHeader(header)
		if err != nil {
			return err
		}
		if _, err := entry.Write(f.data); err != nil {
			return err
		}
	}
	return z.Close()
}
