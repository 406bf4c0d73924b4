package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"
)

const origin = "https://app.example.com"

// load is what wrk sends to a server.
type load struct {
	server      *server
	path        string
	connections int
	plain       bool   // it takes no gzip
	script      string // the file of wrk's Lua script, if any
}

func (l load) at(s *server) load {
	l.server = s
	return l
}

func (l load) encoding() string {
	if l.plain {
		return "identity"
	}
	return "gzip"
}

// once sends one request, and returns the body as it came.
func (l load) once(ctx context.Context) ([]byte, http.Header, error) {
	var body bytes.Buffer
	h, err := fetch(ctx, &body, http.MethodGet, l.server.url(l.path), nil, "Accept-Encoding", l.encoding())
	return body.Bytes(), h, err
}

// work is something whose cost is sampled for a while.
type work interface {
	measure(context.Context, time.Duration) (sample, error)
}

type sample struct{ requests, perSecond, cpuMicros float64 }

// measure runs wrk once. Any failed request voids the round.
func (l load) measure(ctx context.Context, d time.Duration) (s sample, err error) {
	args := []string{
		"-c", loadCore, "wrk", "-t1", "-c" + strconv.Itoa(l.connections), "-d" + strconv.Itoa(int(d.Seconds())),
		"--timeout", "30s", "-H", "Origin: " + origin, "-H", "Accept-Encoding: " + l.encoding(),
	}
	if l.script != "" {
		args = append(args, "-s", l.script)
	}
	before, err := l.server.cpu()
	if err != nil {
		return s, err
	}
	out, err := exec.CommandContext(ctx, "taskset", append(args, l.server.url(l.path))...).CombinedOutput()
	if text := string(out); err != nil || strings.Contains(text, "Non-2xx") || strings.Contains(text, "Socket errors") {
		return s, fmt.Errorf("wrk failed (%v):\n%s", err, out) //nolint:errorlint // err may be nil
	}
	after, err := l.server.cpu()
	if err != nil {
		return s, err
	}
	if s.requests, err = find(`([1-9]\d*) requests in`, string(out)); err != nil {
		return s, err
	}
	s.cpuMicros = float64((after - before).Microseconds()) / s.requests
	s.perSecond, err = find(`Requests/sec:\s+([\d.]+)`, string(out))
	return s, err
}

// alternate warms each load up, then returns the samples of each, round by round.
func (b *bench) alternate(ctx context.Context, loads ...work) ([][]sample, error) {
	samples := make([][]sample, len(loads))
	for round := -1; round < b.rounds; round++ {
		for i, l := range loads {
			d := b.duration
			if round < 0 {
				d = time.Second
			}
			s, err := l.measure(ctx, d)
			if err != nil {
				return nil, err
			}
			if round >= 0 {
				samples[i] = append(samples[i], s)
			}
		}
	}
	return samples, nil
}

func cpu(s sample) float64  { return s.cpuMicros }
func rate(s sample) float64 { return s.perSecond }

func middle(values []float64) float64 {
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

func median(samples []sample, of func(sample) float64) float64 {
	var values []float64
	for _, s := range samples {
		values = append(values, of(s))
	}
	return middle(values)
}

// ratio is the median of each round's ratio, so that drift cancels.
func ratio(a, b []sample, of func(sample) float64) float64 {
	var values []float64
	for i := range a {
		values = append(values, of(a[i])/of(b[i]))
	}
	return middle(values)
}

// fetch sends one request, requires a 200, and copies the body to w as it came.
func fetch(ctx context.Context, w io.Writer, method, url string, body io.Reader, headers ...string) (http.Header, error) {
	req, err := http.NewRequestWithContext(ctx, method, url, body)
	if err != nil {
		return nil, err
	}
	req.Header.Set("Origin", origin)
	for pair := range slices.Chunk(headers, 2) {
		req.Header.Set(pair[0], pair[1])
	}
	resp, err := (&http.Transport{DisableCompression: true, DisableKeepAlives: true}).RoundTrip(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		text, _ := io.ReadAll(io.LimitReader(resp.Body, 1000))
		return nil, fmt.Errorf("%s: %s: %s", url, resp.Status, text)
	}
	_, err = io.Copy(w, resp.Body)
	return resp.Header, err
}
