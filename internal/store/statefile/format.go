package statefile

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
)

// A file is a header line, the bans as one line of JSON, and then the counts.
// The header has the format's version, and the CRC-32 of all that follows it.
const (
	headerStart = "arcgis-proxy state %d"
	header      = headerStart + " %08x\n"
	version     = 1
)

// maxSize is more than the counts and bans can take, since both are bounded.
const maxSize = 128 << 20

var errLater = errors.New("was written by a later release; run that release, or move the file away to start budgets and bans afresh")

func damaged(cause error) error {
	return fmt.Errorf("is damaged (%w); restore it from a backup, or move it away to start budgets and bans afresh", cause)
}

type content struct{ bans, counts []byte }

func (c content) encode() []byte {
	body := bytes.Join([][]byte{c.bans, c.counts}, []byte("\n"))
	return append(fmt.Appendf(nil, header, version, crc32.ChecksumIEEE(body)), body...)
}

func decode(data []byte) (*content, error) {
	first, body, _ := bytes.Cut(data, []byte("\n"))
	var written int
	if _, err := fmt.Sscanf(string(first), headerStart, &written); err != nil {
		return nil, damaged(errors.New("it does not start as a state file does"))
	}
	if written > version {
		return nil, errLater
	}
	bans, counts, whole := bytes.Cut(body, []byte("\n"))
	if !whole || string(first)+"\n" != fmt.Sprintf(header, version, crc32.ChecksumIEEE(body)) {
		return nil, damaged(errors.New("its checksum does not match"))
	}
	return &content{bans: bans, counts: counts}, nil
}

// read returns nil if there is no file yet.
func read(path string) (*content, error) {
	file, err := os.Open(path) //nolint:gosec // The operator chose it.
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, unreadable(err)
	}
	defer func() { _ = file.Close() }() // it is only read
	data, err := io.ReadAll(io.LimitReader(file, maxSize+1))
	if err != nil {
		return nil, unreadable(err)
	}
	if len(data) > maxSize {
		return nil, damaged(fmt.Errorf("it is larger than %d MiB", maxSize>>20))
	}
	return decode(data)
}

func unreadable(cause error) error {
	return fmt.Errorf("cannot be read (%w); name a file that the proxy's account may read and write", cause)
}
