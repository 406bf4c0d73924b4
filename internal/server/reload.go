package server

import (
	"context"
	"errors"
	"maps"
	"os"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/pipeline"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
)

// pollEvery is how often the files are looked at. Polling follows symbolic
// links, as Kubernetes swaps them, and works on every system and file system.
const pollEvery = 500 * time.Millisecond

// Source is where a new configuration comes from.
type Source struct {
	Load func() (*config.Config, error)
	// Files are watched, beside those that the configuration names.
	Files []string
	// Requests asks for a reload. It may be nil.
	Requests <-chan os.Signal
}

// stamps are files as last seen. A missing file's is nil.
type stamps map[string]os.FileInfo

func (s *Server) stat() stamps {
	all := stamps{}
	for _, name := range slices.Concat(s.source.Files, s.current.Load().Settings.Files) {
		all[name], _ = os.Stat(name)
	}
	return all
}

func (s stamps) equal(other stamps) bool {
	return maps.EqualFunc(s, other, func(a, b os.FileInfo) bool {
		if a == nil || b == nil {
			return a == b
		}
		return os.SameFile(a, b) && a.ModTime().Equal(b.ModTime()) && a.Size() == b.Size() && a.Mode() == b.Mode()
	})
}

// watch reloads on request and when a file changes, until ctx ends.
func (s *Server) watch(ctx context.Context) {
	loaded, previous := s.firstStamps, s.firstStamps
	var failure string
	var lastTry time.Time
	ticker := time.NewTicker(pollEvery)
	defer ticker.Stop()
	for {
		asked := false
		select {
		case <-ctx.Done():
			return
		case <-s.source.Requests:
			asked = true
		case <-ticker.C:
		}
		now := s.stat()
		// A file that is still being written could be valid and lack its guards.
		settled, changed := now.equal(previous), !now.equal(loaded)
		previous = now
		// The fix for a failure may be in a file that only the bad configuration names.
		retry := failure != "" && time.Since(lastTry) > 10*pollEvery
		if !asked && (!settled || !changed && !retry) {
			continue
		}
		err := s.reload(ctx)
		if ctx.Err() != nil {
			return
		}
		s.reloadFailed.Store(err != nil)
		switch {
		case err == nil:
			failure = ""
			s.builder.Metrics.Reloaded(true)
			s.log.Info("configuration reloaded")
		case asked || changed || err.Error() != failure:
			failure = err.Error()
			s.builder.Metrics.Reloaded(false)
			s.log.Error("reload failed; keeping the old configuration", zap.Error(err))
		}
		// What was seen before loading counts, so that a change meanwhile is not missed.
		lastTry, loaded = time.Now(), s.stat()
		for name := range loaded {
			if before, ok := now[name]; ok {
				loaded[name] = before
			}
		}
	}
}

func (s *Server) reload(ctx context.Context) error {
	settings, err := s.source.Load()
	if err != nil {
		return err
	}
	return s.replace(ctx, settings)
}

// replace puts settings in service, unless they fail their trial.
func (s *Server) replace(ctx context.Context, settings *config.Config) error {
	old := s.current.Load()
	if was := old.Settings; settings.Listen != was.Listen || settings.Admin.Listen != was.Admin.Listen || (settings.TLS == nil) != (was.TLS == nil) {
		return errors.New("a change to listen or admin.listen, or turning tls on or off, needs a restart")
	}
	if now, was := settings.Limits, s.listenerLimits; now.HeaderTimeout != was.HeaderTimeout || now.URL > was.URL {
		return errors.New("a change to limits.header_timeout, or raising limits.url, needs a restart")
	}
	if file := settings.Log.File; file != old.Settings.Log.File {
		if err := telemetry.CheckFile(file); err != nil {
			return err
		}
	}
	next, err := s.build(settings)
	if err != nil {
		return err
	}
	if err := next.Try(ctx, old.Instance); err != nil {
		next.Close()
		return err
	}
	if err := next.Ready(); err != nil && old.Ready() == nil {
		next.Close()
		return err
	}
	s.activate(next)
	old.release()
	return nil
}

// acquire returns the current instance, which stays open until it is released.
func (s *Server) acquire() *instance {
	for {
		in := s.current.Load()
		in.users.Add(1)
		if s.current.Load() == in {
			return in
		}
		in.release()
	}
}

// A hold keeps an instance open for one request.
type hold struct {
	server *Server
	in     *instance
}

// renew exchanges the instance for the current one.
func (h *hold) renew() *pipeline.Pipeline {
	current := h.server.acquire()
	h.release()
	h.in = current
	return current.Handler
}

func (h *hold) release() { h.in.release() }

func (in *instance) release() {
	if in.users.Add(-1) == 0 {
		go in.Close() // not on the last visitor's time; a second call does nothing
	}
}
