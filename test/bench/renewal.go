package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// The clock runs 30 times as fast, which makes a ttl of 30s the one second that
// is the least that nginx can count.
const (
	speedUp   = 30
	scaledRun = time.Hour / speedUp
	scaledTTL = 30 * time.Second / speedUp
	hourReads = 20 * 3600
	hourTiles = 1000
	hourLayer = services + "/Hosted/FeatureServer/0"
)

// renewalTable measures its rows in the same two minutes.
func (b *bench) renewalTable() table {
	var once sync.Once
	var cells [][]string
	var err error
	nth := func(i int) measurement {
		return func(ctx context.Context) ([]string, error) {
			once.Do(func() { cells, err = b.hours(ctx, 1, 10) })
			if err != nil {
				return nil, err
			}
			return cells[i], nil
		}
	}
	return table{
		[]string{"An hour of tile queries", "Calls to ArcGIS", "From nginx", "× nginx", "Oldest read", "From nginx"},
		[]row{{"One edit made elsewhere", nth(0)}, {"Ten edits", nth(1)}},
	}
}

// hours returns a row's cells for each number of edits.
func (b *bench) hours(ctx context.Context, edits ...int) (cells [][]string, _ error) {
	cert, err := tls.LoadX509KeyPair(b.file("cert.pem"), b.file("key.pem"))
	if err != nil {
		return nil, err
	}
	var all []*hour
	for _, n := range edits {
		for _, start := range []func(context.Context, string) (*server, error){b.renewingProxy, b.expiringNginx} {
			h := &hour{edits: n, created: time.Now().AddDate(0, 0, -1)}
			arcgis := httptest.NewUnstartedServer(h)
			arcgis.EnableHTTP2, arcgis.TLS = true, &tls.Config{Certificates: []tls.Certificate{cert}, NextProtos: []string{"h2", "http/1.1"}}
			arcgis.StartTLS()
			defer arcgis.Close()
			if h.cache, err = start(ctx, arcgis.Listener.Addr().String()); err != nil {
				return nil, err
			}
			all = append(all, h)
		}
	}
	running, ctx := errgroup.WithContext(ctx)
	for _, h := range all {
		running.Go(func() error { return h.run(ctx) })
	}
	if err := running.Wait(); err != nil {
		return nil, err
	}
	seconds := func(d time.Duration) string { return fmt.Sprintf("%.1f s", d.Seconds()*speedUp) }
	for pair := range slices.Chunk(all, 2) {
		ours, nginx := float64(pair[0].calls.Load()), float64(pair[1].calls.Load())
		cells = append(cells, []string{whole(ours), whole(nginx), fmt.Sprintf("%.3f", ours/nginx), seconds(pair[0].oldest), seconds(pair[1].oldest)})
	}
	return cells, nil
}

func (b *bench) renewingProxy(ctx context.Context, upstream string) (*server, error) {
	const routes = `routes: {all: {upstream: "https://%s%s", path: %[2]s, guard: app, cache: {ttl: %v, max_age: %v}}}`
	return b.serve(ctx, settings{top: fmt.Sprintf(routes, upstream, services, scaledTTL, scaledRun)})
}

func (b *bench) expiringNginx(ctx context.Context, upstream string) (*server, error) {
	config := strings.NewReplacer("UPSTREAM", upstream, "ALSO", "proxy_cache answers; proxy_cache_lock on;").Replace(nginxConfig)
	return b.start(ctx, proxyCore, withToken(config), "nginx", "-e", "stderr", "-c", "CONFIG")
}

// An hour is a hosted layer, and the visitors who read it through one cache.
type hour struct {
	cache   *server
	edits   int
	created time.Time
	calls   atomic.Int64

	mu     sync.Mutex
	edited []time.Time
	// oldest is the longest after an edit that a read was sent, and did not show it.
	oldest time.Duration
}

// ServeHTTP answers a query with the number of edits so far.
func (h *hour) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h.calls.Add(1)
	h.mu.Lock()
	count, date := len(h.edited), h.created
	if count > 0 {
		date = h.edited[count-1]
	}
	h.mu.Unlock()
	w.Header().Set("Content-Type", "application/json")
	if r.URL.Path == hourLayer {
		fmt.Fprintf(w, `{"editingInfo":{"lastEditDate":%d},"fields":[{"name":"OBJECTID"}]}`, date.UnixMilli())
		return
	}
	// nginx serves an answer to the end of this second, so it does for ttl on average.
	w.Header().Set("X-Accel-Expires", fmt.Sprint("@", time.Now().Add(scaledTTL).Round(time.Second).Unix()-1))
	fmt.Fprintf(w, `{"count":%d}`, count)
}

// run sends the same reads on every call, and spreads the edits evenly among them.
func (h *hour) run(ctx context.Context) error {
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}}
	defer client.CloseIdleConnections()
	reads, ctx := errgroup.WithContext(ctx)
	reads.SetLimit(64)
	began, between := time.Now(), hourReads/h.edits
	for i, tile := range zipfTiles() {
		if ctx.Err() != nil {
			break
		}
		time.Sleep(time.Until(began.Add(scaledRun * time.Duration(i) / hourReads)))
		if i%between == between/2 {
			h.mu.Lock()
			h.edited = append(h.edited, time.Now())
			h.mu.Unlock()
		}
		reads.Go(func() error { return h.read(ctx, client, tile) })
	}
	if err := reads.Wait(); err != nil {
		return err
	}
	if took := time.Since(began); took > scaledRun+scaledRun/20 {
		return fmt.Errorf("the reads took %v in place of %v: the machine is too busy", took, scaledRun)
	}
	return nil
}

// zipfTiles returns an hour's reads, in which the nth tile is 1/n as popular as the first.
func zipfTiles() []int {
	cumulative, sum := make([]float64, hourTiles), 0.0
	for i := range cumulative {
		sum += 1 / float64(i+1)
		cumulative[i] = sum
	}
	random, tiles := rand.New(rand.NewPCG(1, 1)), make([]int, hourReads)
	for i := range tiles {
		tiles[i], _ = slices.BinarySearch(cumulative, random.Float64()*sum)
	}
	return tiles
}

func (h *hour) read(ctx context.Context, client *http.Client, tile int) error {
	path := fmt.Sprintf("%s/query?f=json&where=1%%3D1&outFields=*&resultType=tile&geometry=%d,0,%d,1", hourLayer, tile, tile+1)
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, h.cache.url(path), nil)
	if err != nil {
		return err
	}
	req.Header.Set("Origin", origin)
	sent := time.Now()
	resp, err := client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	var answer struct{ Count *int }
	body, err := io.ReadAll(resp.Body)
	if cmp.Or(err, json.Unmarshal(body, &answer)) != nil || answer.Count == nil {
		return fmt.Errorf("%s: %s: %.300s", path, resp.Status, body)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if shown := *answer.Count; shown < len(h.edited) {
		h.oldest = max(h.oldest, sent.Sub(h.edited[shown]))
	}
	return nil
}
