package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"
)

func (b *bench) tables() []table {
	return []table{
		{[]string{"Measured with", "Details"}, []row{{"Machine", machine}, {"Programs", b.programs}, {"Rounds", b.schedule}}},
		{[]string{"Forwarded", "CPU for each request", "× Caddy", "× nginx"}, []row{
			{"2 KB of features, seen before", b.forwarded(smallJSON, 32)},
			{"2 KB of features, never seen", b.forwarded(fresh(smallJSON), 32)},
			{"2 KB, seen before, with a visitor token and the access log", b.withVisitor},
			{"100 KB of features, seen before", b.forwarded(mediumJSON, 32)},
			{"1 MB image, not gzipped", b.forwarded(tile, 8)},
		}},
		{[]string{"Never seen", "CPU for each request", "One inflation", "× Caddy", "× Caddy plus one inflation", "× nginx with `gunzip` and `sub_filter`"}, []row{
			{"100 KB of features", b.neverSeen(mediumJSON, "Medium", 32)},
			{"1 MB of features", b.neverSeen(largeJSON, "Large", 8)},
		}},
		{[]string{"Cache hit", "CPU for each request", "× Caddy forwarding it", "× nginx forwarding it", "× nginx with `proxy_cache`"}, []row{
			{"100 KB of features", b.cached(mediumJSON)},
		}},
		{[]string{"200 visitors open one map", "Requests", "Reach ArcGIS", "Median load", "Direct", "× direct"}, []row{
			{"Its own layers", b.replay(false)},
			{"With an Esri basemap", b.replay(true)},
		}},
		b.renewalTable(),
		{[]string{"Rewritten metadata", "CPU for each MB"}, []row{
			{"100 KB", b.rewritten(shortLayer, 0.1)},
			{"1 MB", b.rewritten(longLayer, 1)},
			{"1 MB, gzipped both ways", b.rewritten(zippedLayer, 1)},
		}},
		{[]string{"Change", "CPU before", "CPU after", "× before"}, []row{
			{"From a plain query to one that a policy narrows", b.narrowed},
			{"From a call that is not recorded to an edit of one feature", b.recorded},
			{"The same, for 1,000 features", b.recordedBatch},
			{"From no policy to 200 rules, for a layer's cached metadata with 500 fields", b.manyRules},
			{"From 100 routes to 1,000", b.changed(settings{routes: 100}, settings{routes: 1000})},
			{"From 10,000 address ranges to 100,000", b.changed(settings{ranges: 10_000}, settings{ranges: 100_000})},
		}},
		b.loadingTable(),
		b.areaTable(),
		{[]string{"With Redis", "Scripts for each request", "CPU for each request", "Requests a second", "× that, with Redis 2 ms further away"}, []row{
			{"Two limits and a budget", b.withRedis},
		}},
		{[]string{"Memory", "Most resident"}, []row{
			{"1 GB download", b.peak(func(ctx context.Context, s *server) error {
				_, err := fetch(ctx, io.Discard, http.MethodGet, s.url(download), nil)
				return err
			})},
			{"256 MiB upload", b.peak(b.upload)},
			{"2,000 busy connections", b.peak(func(ctx context.Context, s *server) error {
				_, err := load{server: s, path: smallJSON, connections: 2000}.measure(ctx, 3*b.duration)
				return err
			})},
		}},
		b.reportTable(),
		{[]string{"Hostile request", "Which", "CPU"}, []row{{"The costliest to refuse", b.costliest}}},
		{[]string{"Hostile callers", "Most resident", "The visitor's queries served", "Time for each"}, []row{
			{"200", b.flooded(200)},
			{"2,000", b.flooded(2000)},
		}},
	}
}

func (b *bench) forwarded(path string, connections int) measurement {
	return func(ctx context.Context) ([]string, error) {
		s, err := b.proxy(ctx, settings{})
		if err != nil {
			return nil, err
		}
		return b.versus(ctx, load{server: s, path: path, connections: connections}, path)
	}
}

func (b *bench) withVisitor(ctx context.Context) ([]string, error) {
	s, token, err := b.signedIn(ctx, settings{accessLog: true})
	if err != nil {
		return nil, err
	}
	return b.versus(ctx, load{server: s, path: smallJSON + "&token=" + token, connections: 32}, smallJSON)
}

// versus compares CPU time for each request. The peers are sent peerPath.
func (b *bench) versus(ctx context.Context, ours load, peerPath string) ([]string, error) {
	peer := load{path: peerPath, connections: ours.connections}
	s, err := b.alternate(ctx, ours, peer.at(b.caddy), peer.at(b.nginx))
	if err != nil {
		return nil, err
	}
	return []string{micros(median(s[0], cpu)), times(ratio(s[0], s[1], cpu)), times(ratio(s[0], s[2], cpu))}, nil
}

// neverSeen sets the proxy beside the least that looking into a body can cost.
func (b *bench) neverSeen(path, file string, connections int) measurement {
	return func(ctx context.Context) ([]string, error) {
		ours, proxyErr := b.proxy(ctx, settings{})
		scrubber, nginxErr := b.startNginx(ctx, nginxScrubs)
		zipped, fileErr := os.ReadFile(b.file(file))
		if err := cmp.Or(proxyErr, nginxErr, fileErr); err != nil {
			return nil, err
		}
		l := load{server: ours, path: fresh(path), connections: connections}
		inflated := load{server: scrubber, path: l.path, connections: connections, plain: true}
		first, _, firstErr := l.once(ctx)
		second, _, secondErr := l.once(ctx)
		text, _, textErr := inflated.once(ctx)
		if err := cmp.Or(firstErr, secondErr, textErr); err != nil {
			return nil, err
		}
		if bytes.Equal(first, second) || !bytes.HasSuffix(first, zipped[32:]) || !bytes.HasSuffix(text, []byte("]}")) {
			return nil, errors.New("want new bytes each time, which the proxy relays as they came and nginx inflates")
		}
		s, err := b.alternate(ctx, l, l.at(b.caddy), inflation(zipped), inflated)
		if err != nil {
			return nil, err
		}
		floor := make([]sample, len(s[1]))
		for i := range floor {
			floor[i].cpuMicros = s[1][i].cpuMicros + s[2][i].cpuMicros
		}
		return []string{
			micros(median(s[0], cpu)), micros(median(s[2], cpu)),
			times(ratio(s[0], s[1], cpu)), times(ratio(s[0], floor, cpu)), times(ratio(s[0], s[3], cpu)),
		}, nil
	}
}

// inflation is a gzip body, inflated in this process by the library that the proxy uses.
type inflation []byte

func (zipped inflation) measure(_ context.Context, d time.Duration) (s sample, err error) {
	var reader gzip.Reader
	before, beforeErr := cpuOf(os.Getpid())
	for end := time.Now().Add(d / 2); time.Now().Before(end); s.requests++ {
		if err := reader.Reset(bytes.NewReader(zipped)); err != nil {
			return s, err
		}
		if _, err := reader.WriteTo(io.Discard); err != nil {
			return s, err
		}
	}
	after, afterErr := cpuOf(os.Getpid())
	s.cpuMicros = float64((after - before).Microseconds()) / s.requests
	return s, cmp.Or(beforeErr, afterErr)
}

const cacheKey = ", cache: {ttl: 30s}"

func (b *bench) cached(path string) measurement {
	return func(ctx context.Context) ([]string, error) {
		ours, proxyErr := b.proxy(ctx, settings{route: cacheKey})
		cache, nginxErr := b.startNginx(ctx, nginxCaches)
		if err := cmp.Or(proxyErr, nginxErr); err != nil {
			return nil, err
		}
		l := load{server: ours, path: path, connections: 32}
		s, err := b.alternate(ctx, l, l.at(b.caddy), l.at(b.nginx), l.at(cache))
		if err != nil {
			return nil, err
		}
		for _, l := range []load{l, l.at(cache)} {
			if err := l.wantHit(ctx); err != nil {
				return nil, err
			}
		}
		return []string{micros(median(s[0], cpu)), times(ratio(s[0], s[1], cpu)), times(ratio(s[0], s[2], cpu)), times(ratio(s[0], s[3], cpu))}, nil
	}
}

// wantHit fails unless the server answers the load from its cache.
func (l load) wantHit(ctx context.Context) error {
	_, _, _ = l.once(ctx) // the entry may just have expired
	_, h, err := l.once(ctx)
	if err != nil || !strings.Contains(strings.ToLower(h.Get("Cache-Status")), "hit") {
		return cmp.Or(err, fmt.Errorf("Cache-Status is %q, want a hit", h.Get("Cache-Status")))
	}
	return nil
}

func (b *bench) rewritten(path string, megabytes float64) measurement {
	return func(ctx context.Context) ([]string, error) {
		ours, err := b.proxy(ctx, settings{})
		if err != nil {
			return nil, err
		}
		l := load{server: ours, path: path, connections: 8, plain: true}
		if text, _, err := l.once(ctx); err != nil || !bytes.Contains(text, []byte(ours.addr)) || bytes.Contains(text, []byte(b.upstream.addr)) {
			return nil, cmp.Or(err, errors.New("the links were not all rewritten"))
		}
		l.plain = false
		s, err := b.alternate(ctx, l)
		if err != nil {
			return nil, err
		}
		return []string{fmt.Sprintf("%.1f ms", median(s[0], cpu)/1000/megabytes)}, nil
	}
}

// changed compares the small request under two settings.
func (b *bench) changed(before, after settings) measurement {
	return func(ctx context.Context) ([]string, error) {
		first, firstErr := b.proxy(ctx, before)
		second, secondErr := b.proxy(ctx, after)
		if err := cmp.Or(firstErr, secondErr); err != nil {
			return nil, err
		}
		l := load{server: first, path: smallJSON, connections: 32}
		return b.compare(ctx, l, l.at(second))
	}
}

func (b *bench) compare(ctx context.Context, before, after load) ([]string, error) {
	s, err := b.alternate(ctx, before, after)
	if err != nil {
		return nil, err
	}
	return []string{micros(median(s[0], cpu)), micros(median(s[1], cpu)), times(ratio(s[1], s[0], cpu))}, nil
}

// peak measures a fresh process's memory while it does some work.
func (b *bench) peak(work func(context.Context, *server) error) measurement {
	return func(ctx context.Context) ([]string, error) {
		s, err := b.proxy(ctx, settings{})
		if err != nil {
			return nil, err
		}
		if err := work(ctx, s); err != nil {
			return nil, err
		}
		resident, err := s.mostResident()
		return []string{resident}, err
	}
}

func (b *bench) upload(ctx context.Context, s *server) error {
	const head = "--b\r\nContent-Disposition: form-data; name=\"attachment\"; filename=\"a.zip\"\r\n\r\n"
	const tail = "\r\n--b--\r\n"
	zeros, err := os.Open(b.file("Files"))
	if err != nil {
		return err
	}
	defer zeros.Close()
	body := io.MultiReader(strings.NewReader(head), io.LimitReader(zeros, int64(256<<20-len(head+tail))), strings.NewReader(tail))
	_, err = fetch(ctx, io.Discard, http.MethodPost, s.url(upload), body, "Content-Type", "multipart/form-data; boundary=b")
	return err
}
