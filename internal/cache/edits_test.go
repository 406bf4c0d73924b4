package cache

import (
	"errors"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

// continuity has the epoch that a test gives it, and none if that is negative.
type continuity struct{ epoch int64 }

func (c *continuity) Epoch() (int64, bool)       { return c.epoch, c.epoch >= 0 }
func (*continuity) Unsettled(bool) time.Duration { return 0 }

func openEdits(t *testing.T, cfg EditsConfig) *Edits {
	t.Helper()
	if cfg.Continuity == nil {
		cfg.Continuity = &continuity{}
	}
	e, err := NewEdits(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(e.Close)
	return e
}

// watcher follows one service, and remembers every version that it has had.
type watcher struct {
	t       *testing.T
	edits   *Edits
	service Service
	seen    map[string]bool
	last    string
}

func watch(t *testing.T, e *Edits, service Service) *watcher {
	t.Helper()
	w := &watcher{t: t, edits: e, service: service, seen: map[string]bool{}}
	w.wantNew()
	return w
}

func (w *watcher) read() (string, error) { return w.edits.Read(w.service).Version(w.t.Context()) }

// wantNew waits until the service has a version, and wants one that it never had.
func (w *watcher) wantNew() {
	w.t.Helper()
	version, err := w.read()
	for deadline := time.Now().Add(time.Minute); err != nil && time.Now().Before(deadline); version, err = w.read() {
		time.Sleep(5 * time.Millisecond)
	}
	if err != nil || w.seen[version] {
		w.t.Fatalf("got the version %q, %v; want a new one", version, err)
	}
	w.seen[version], w.last = true, version
}

func (w *watcher) wantSame() {
	w.t.Helper()
	if version, err := w.read(); err != nil || version != w.last {
		w.t.Fatalf("got the version %q, %v; want %q still", version, err, w.last)
	}
}

func (w *watcher) wantNone(why error) {
	w.t.Helper()
	if version, err := w.read(); !errors.Is(err, why) {
		w.t.Fatalf("got the version %q, %v; want: %v", version, err, why)
	}
}

func TestMemoryAndRedisConform(t *testing.T) {
	for name, open := range map[string]func(*testing.T) (reader, editor *Edits){
		"memory": func(t *testing.T) (_, _ *Edits) { e := openEdits(t, EditsConfig{}); return e, e },
		"Redis": func(t *testing.T) (_, _ *Edits) {
			cfg := EditsConfig{Redis: redistest.StartReal(t).Client(), Prefix: "p:"}
			return openEdits(t, cfg), openEdits(t, cfg)
		},
	} {
		t.Run(name, func(t *testing.T) {
			reader, editor := open(t)
			w, other := watch(t, reader, 1), watch(t, reader, 2)
			record := func(c Change) {
				t.Helper()
				if err := editor.Record(t.Context(), 1, c); err != nil {
					t.Fatal(err)
				}
			}
			w.wantSame()
			record(Change{Ended: "never begun"})
			w.wantNew()

			record(Change{Begun: "a", For: time.Hour})
			record(Change{Begun: "b", For: time.Minute})
			w.wantNone(ErrEditing)
			other.wantSame()
			record(Change{Ended: "a"})
			w.wantNone(ErrEditing)
			record(Change{Ended: "b", Begun: "job", For: time.Hour})
			w.wantNone(ErrEditing)
			record(Change{Ended: "job", Begun: "job", For: time.Hour})
			w.wantNone(ErrEditing)
			record(Change{Ended: "job"})
			w.wantNew()
			w.wantSame()

			record(Change{Begun: "refused", For: time.Hour})
			w.wantNone(ErrEditing)
			record(Change{Ended: "refused", DidNothing: true})
			w.wantSame()
			record(Change{Begun: "export", For: time.Hour, IfUnderWay: true})
			w.wantSame()

			// An edit that did nothing does not hide one beside it, which worked or lapsed.
			record(Change{Begun: "refused", For: time.Hour})
			record(Change{Ended: "a"})
			record(Change{Ended: "refused", DidNothing: true})
			w.wantNew()
			record(Change{Begun: "refused", For: time.Hour})
			record(Change{Begun: "lost", For: 200 * time.Millisecond})
			record(Change{Ended: "refused", DidNothing: true})
			w.wantNew()
			record(Change{Ended: "lost", DidNothing: true})
			w.wantSame()

			// Work whose end is never reported lapses, by the last word on it.
			record(Change{Begun: "lost", For: time.Hour})
			record(Change{Begun: "lost", For: 20 * time.Millisecond, IfUnderWay: true})
			w.wantNew()
			w.wantSame()
			other.wantSame()
		})
	}
}

func TestAChangeThatRedisMissedIsSentLater(t *testing.T) {
	server := redistest.StartReal(t)
	cfg := EditsConfig{Redis: server.Client()}
	editor := openEdits(t, cfg)
	own, others := watch(t, editor, 1), watch(t, openEdits(t, cfg), 1)

	server.Do("CONFIG", "SET", "min-replicas-to-write", "1") // it still answers reads
	for _, c := range []Change{{Begun: "a", For: time.Hour}, {Ended: "a"}} {
		if editor.Record(t.Context(), 1, c) == nil {
			t.Fatal("a change that Redis refused gave no error")
		}
	}
	own.wantNone(ErrUnsure)
	early, pipe := editor.Read(1), cfg.Redis.Pipeline()
	early.Queue(t.Context(), pipe)
	if _, err := pipe.Exec(t.Context()); err != nil {
		t.Fatal(err)
	}
	server.Do("CONFIG", "SET", "min-replicas-to-write", "0")
	own.wantNew()
	others.wantNew()
	if version, err := early.Version(t.Context()); err != nil || version != own.last {
		t.Errorf("a question queued before Redis caught up got %q, %v; want %q", version, err, own.last)
	}
}

func TestNoVersionOutlastsAnOutage(t *testing.T) {
	c := &continuity{}
	server := redistest.StartReal(t)
	w := watch(t, openEdits(t, EditsConfig{Redis: server.Client(), Continuity: c}), 1)
	c.epoch = -1
	w.wantNone(ErrUnsure)
	c.epoch = 1
	w.wantNew()
	w.wantSame()
	server.Flush()
	w.wantNew()
	server.Kill()
	w.wantNone(ErrUnsure)
}

// Replicas of different releases must agree on these.
func TestTheKeysInRedis(t *testing.T) {
	server := redistest.StartReal(t)
	e := openEdits(t, EditsConfig{Redis: server.Client(), Prefix: "p:"})
	for _, step := range []struct {
		change Change
		key    string
		want   time.Duration
	}{
		{Change{Begun: "a", For: 2 * time.Hour}, "edits", 24 * time.Hour},
		// Every release takes a version that has expired for a new one.
		{Change{Begun: "b", For: 5 * time.Hour}, "version", 2 * time.Hour},
		{Change{Ended: "a", DidNothing: true}, "version", 5 * time.Hour},
		{Change{Ended: "b"}, "version", 7 * 24 * time.Hour},
	} {
		if err := e.Record(t.Context(), ServiceNamed("parks"), step.change); err != nil {
			t.Fatal(err)
		}
		if got := server.Client().PTTL(t.Context(), "p:cache:v1:{1274}:"+step.key).Val(); got > step.want || got < step.want-time.Hour {
			t.Errorf("after %+v, %s expires in %v, want %v", step.change, step.key, got, step.want)
		}
	}
}
