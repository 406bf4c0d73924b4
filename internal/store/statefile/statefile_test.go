package statefile

import (
	"bytes"
	"encoding/hex"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/ban"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/counter"
)

// process is what one run of the proxy holds in memory.
type process struct {
	t      *testing.T
	counts *counter.Store
	bans   *ban.List
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newProcess(t *testing.T) process {
	return process{t, must(counter.New(counter.Config{})), ban.New(ban.Config{})}
}

func (p process) open(path string) (*File, error) {
	return Open(Config{Path: path, Bans: p.bans, Counts: p.counts, OnSave: p.counts.Saved, Logger: zap.NewNop()})
}

// startFrom starts a process on a file with this content.
func startFrom(t *testing.T, data []byte) process {
	t.Helper()
	p, path := newProcess(t), filepath.Join(t.TempDir(), "proxy.state")
	check(t, os.WriteFile(path, data, 0o600))
	must(p.open(path)).Close()
	return p
}

func (p process) spend(cost int64) (*counter.Charge, error) {
	charge := &counter.Charge{Allowances: []counter.Allowance{{Key: "ana", Limit: 10, Cost: cost, Period: "month"}}}
	_, err := p.counts.Take(p.t.Context(), "g", nil, charge)
	return charge, err
}

func (p process) wantSpent(want int64) {
	p.t.Helper()
	if got := must(p.counts.Balance(p.t.Context(), "g", counter.Allowance{Key: "ana", Period: "month"})).Spent; got != want {
		p.t.Errorf("spent %d, want %d", got, want)
	}
}

func (p process) admits(key string, length time.Duration) bool {
	return must(p.counts.Take(p.t.Context(), "g", []counter.Window{{Key: key, Limit: 1, Length: length}}, nil)).Admitted
}

func (p process) changeBans(method, query, body string) {
	p.t.Helper()
	w := httptest.NewRecorder()
	p.bans.Handler().ServeHTTP(w, httptest.NewRequestWithContext(p.t.Context(), method, "/"+query, strings.NewReader(body)))
	if w.Code >= http.StatusBadRequest {
		p.t.Fatalf("%s %s%s: %s", method, query, body, w.Body)
	}
}

const day = 24 * time.Hour

func TestACleanStopLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, path := newProcess(t), filepath.Join(t.TempDir(), "proxy.state")
		file := must(p.open(path))
		must(p.spend(3))
		p.admits("", day)
		p.admits("ana", day)
		p.admits("ana", time.Minute)
		p.changeBans(http.MethodPost, "", `{"address": "192.0.2.0/24"}`)
		p.changeBans(http.MethodPost, "", `{"visitor": "line\nbreak", "duration": "1h"}`)
		file.Close()

		next := startFrom(t, must(os.ReadFile(path)))
		next.wantSpent(3)
		if next.admits("", day) || next.admits("ana", day) || !next.admits("bo", day) || !next.admits("ana", time.Minute) {
			t.Error("want the day's limits, and only those, to be used up")
		}
		if !next.bans.BansAddress(netip.MustParseAddr("192.0.2.7")) || !next.bans.BansVisitor("line\nbreak") {
			t.Error("a ban was lost")
		}

		time.Sleep(32 * day)
		later := startFrom(t, must(os.ReadFile(path)))
		later.wantSpent(0)
		if later.bans.BansVisitor("line\nbreak") || len(must(later.counts.Snapshot())) > 0 {
			t.Error("what has ended is still kept")
		}
	})
}

func TestACrashLosesLessThanASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, path := newProcess(t), filepath.Join(t.TempDir(), "proxy.state")
		check(t, os.WriteFile(path+".new", []byte("left by a crash"), 0o600))
		defer must(p.open(path)).Close()
		crash := func() process {
			time.Sleep(time.Second - time.Millisecond)
			synctest.Wait()
			return startFrom(t, must(os.ReadFile(path)))
		}
		charge := must(p.spend(3))
		crash().wantSpent(3)
		check(t, p.counts.Refund(t.Context(), "g", charge))
		crash().wantSpent(0)
		p.admits("ana", day)
		if crash().admits("ana", day) {
			t.Error("a day's limit refilled")
		}
		p.changeBans(http.MethodPost, "", `{"visitor": "bo"}`)
		if !crash().bans.BansVisitor("bo") {
			t.Error("a ban was lost")
		}
		p.changeBans(http.MethodDelete, "?visitor=bo", "")
		if crash().bans.BansVisitor("bo") {
			t.Error("a lifted ban came back")
		}

		before := must(os.Stat(path))
		p.admits("ana", time.Minute)
		crash()
		if !os.SameFile(before, must(os.Stat(path))) {
			t.Error("a short limit had the file written")
		}
	})
}

func TestNothingIsSpentWhileTheFileCannotBeWritten(t *testing.T) {
	p, dir := newProcess(t), filepath.Join(t.TempDir(), "state")
	path := filepath.Join(dir, "proxy.state")
	if _, err := p.open(path); err == nil || !strings.Contains(err.Error(), "set state_file") || Check(path) == nil {
		t.Fatalf("with no directory: got %v, want to be told what to set", err)
	}
	check(t, os.Mkdir(dir, 0o700))
	file := must(p.open(path))
	defer file.Close()

	check(t, os.MkdirAll(path+".new/in-the-way", 0o700))
	must(p.spend(1))
	file.Save()
	if _, err := p.spend(1); err == nil || !p.admits("free", day) {
		t.Errorf("got %v, want only charges to be refused", err)
	}
	check(t, os.RemoveAll(path+".new"))
	file.Save()
	must(p.spend(1))
	p.wantSpent(2)
}

func TestOneProcessAtATime(t *testing.T) {
	path := filepath.Join(t.TempDir(), "proxy.state")
	first := must(newProcess(t).open(path))
	if _, err := newProcess(t).open(path); err == nil || !strings.Contains(err.Error(), "in use by another process") {
		t.Errorf("got %v, want the file to be in use", err)
	}
	check(t, Check(path))
	first.Close()
	must(newProcess(t).open(path)).Close()
}

// version1 is a file from the start of the year 2000, when a synctest bubble's
// clock starts. Every later release must read it.
func version1() []byte {
	return append([]byte("arcgis-proxy state 1 afee3ee0\n"+`{"visitor:bo":{"created":"2000-01-01T00:00:00Z"}}`+"\n"), must(hex.DecodeString(""+
		"0100000000000000df0c11215e7d59445f45b57487cdc107030000000000000000d0740add000000000000000000000000000000000000000000000000000000"+
		"0300000000000000ab35fdfea8a3974a2eec983dfbd7d20d00accf6adc000000005c260500000000010000000000000000000000000000000100000000000000"+
		"0200000000000000c316e241ebc33e6b058d6ada9d458ddb00accf6adc000000005c260500000000010000000000000000000000000000000100000000000000"))...)
}

func TestVersion1StillOpens(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := startFrom(t, version1())
		p.wantSpent(3)
		if p.admits("", day) || p.admits("ana", day) || !p.bans.BansVisitor("bo") {
			t.Error("a limit or a ban was lost")
		}
	})
}

func TestAnUnusableFileIsAnErrorAndIsLeftAlone(t *testing.T) {
	good := version1()
	for name, tc := range map[string]struct {
		data []byte
		want string
	}{
		"empty":         {nil, "is damaged"},
		"another file":  {[]byte("version: 1\n"), "is damaged"},
		"cut short":     {good[:len(good)-64], "is damaged"},
		"changed":       {bytes.Replace(good, []byte("visitor:bo"), []byte("visitor:al"), 1), "is damaged"},
		"a bad ban":     {content{bans: []byte(`{"planet:b":{}}`)}.encode(), "is damaged"},
		"half a count":  {content{bans: []byte("{}"), counts: make([]byte, 32)}.encode(), "is damaged"},
		"a bad count":   {content{bans: []byte("{}"), counts: make([]byte, 64)}.encode(), "is damaged"},
		"later version": {[]byte("arcgis-proxy state 2\nanything"), "a later release"},
	} {
		path := filepath.Join(t.TempDir(), "proxy.state")
		check(t, os.WriteFile(path, tc.data, 0o600))
		if _, err := newProcess(t).open(path); err == nil || !strings.Contains(err.Error(), tc.want) || !strings.Contains(err.Error(), path) {
			t.Errorf("%s: got %v, want the path and %q", name, err, tc.want)
		}
		if !bytes.Equal(must(os.ReadFile(path)), tc.data) {
			t.Errorf("%s: the file was changed", name)
		}
	}
}

func TestAHugeFileIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "proxy.state")
	check(t, os.WriteFile(path, nil, 0o600))
	check(t, os.Truncate(path, maxSize+1))
	if err := Check(path); err == nil || !strings.Contains(err.Error(), "larger than 128 MiB") {
		t.Errorf("got %v, want the bound", err)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(version1())
	f.Fuzz(func(t *testing.T, data []byte) {
		if found, err := decode(data); err == nil && !bytes.Equal(found.encode(), data) {
			t.Error("the file was read as another")
		}
		// Few inputs pass the checksum, so the parts are given theirs regardless.
		_, body, _ := bytes.Cut(data, []byte("\n"))
		bans, counts, _ := bytes.Cut(body, []byte("\n"))
		p, next := newProcess(t), newProcess(t)
		if p.bans.Restore(bans) == nil {
			check(t, next.bans.Restore(must(p.bans.Snapshot())))
		}
		if p.counts.Restore(counts) == nil {
			check(t, next.counts.Restore(must(p.counts.Snapshot())))
		}
	})
}
