package cache

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

const editing = "fwd=bypass; detail=edit"

// withRedis sets a long timeout, or a busy machine would pass for an outage.
func withRedis(url, yaml string) string {
	return "secret_keys: [0123456789abcdef0123456789abcdef]\nredis: {url: \"" + url + "\", timeout: 30s}\n" + yaml
}

// eachWay runs a test on one replica with no Redis, and on two that share one.
func eachWay(t *testing.T, test func(t *testing.T, reader, editor rig)) {
	t.Helper()
	t.Run("alone", func(t *testing.T) {
		t.Parallel()
		r := start(t, routes)
		test(t, r, r)
	})
	t.Run("replicas", func(t *testing.T) {
		t.Parallel()
		yaml := withRedis(redistest.Start(t).URL(), routes)
		r := start(t, yaml)
		test(t, r, r.replica(yaml))
	})
}

func TestAnEditShowsInTheNextReadOnAnyRoute(t *testing.T) {
	t.Parallel()
	eachWay(t, func(t *testing.T, r, editor rig) {
		const twin = "/kept/rest/services/Lots/MapServer/0/query?f=json&where=1%3D1"
		r.get(t, "/kept"+treeCount, stored)
		for _, path := range []string{"/kept" + edit, "/plain" + edit, "/plain" + lots + "/applyEdits?f=json", "/plain/rest/services/LOTS/FeatureServer/7/applyEdits?f=json"} {
			r.settles(t, "/kept"+query)
			r.settles(t, twin)
			editor.edit(t, path)
			r.reads(t, "/kept"+query, stored)
			r.reads(t, twin, stored)
		}
		r.get(t, "/kept"+treeCount, hit)
	})
}

func TestReadsBypassTheCacheWhileAnEditIsInFlight(t *testing.T) {
	t.Parallel()
	eachWay(t, func(t *testing.T, r, editor rig) {
		r.settles(t, "/kept"+query)
		arrived, release := r.holdUsual(t)
		edited := editor.later(t.Context(), t, "/plain"+edit)
		<-arrived
		r.reads(t, "/kept"+query, editing)
		release()
		proxytest.WantServed(t, <-edited)
		r.reads(t, "/kept"+query, stored)
	})
}

func TestAReadFromBeforeAnEditIsNeitherJoinedNorServedAfterIt(t *testing.T) {
	t.Parallel()
	eachWay(t, func(t *testing.T, r, editor rig) {
		arrived, release := r.hold(t, func(w http.ResponseWriter, req *http.Request) func() {
			return func() { send(w, req, counted(0)) }
		})
		slow := r.later(t.Context(), t, "/kept"+query)
		<-arrived
		editor.edit(t, "/plain"+edit)
		r.reads(t, "/kept"+query, stored)
		release()
		proxytest.WantServed(t, <-slow, counted(0))
		r.settles(t, "/kept"+query)
	})
}

func TestAnEditThatArcGISMayStillBeWorkingOn(t *testing.T) {
	t.Parallel()
	eachWay(t, func(t *testing.T, r, editor rig) {
		r.settles(t, "/kept"+query)
		arrived, release := r.holdUsual(t)
		ctx, leave := context.WithCancel(t.Context())
		editor.later(ctx, t, "/plain"+edit)
		<-arrived
		leave()
		r.reads(t, "/kept"+query, editing)
		release()
		editor.wantMetric(t, 0, "requests_in_flight") // the proxy has waited for the answer
		r.settles(t, "/kept"+query)

		r.answer(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
		<-editor.later(t.Context(), t, "/plain"+edit)
		r.answer(nil)
		r.reads(t, "/kept"+query, editing)
		r.edits.Add(1)
		r.reads(t, "/kept"+query, editing)
	})
}

func TestAnEditThatRunsAsAJob(t *testing.T) {
	t.Parallel()
	eachWay(t, func(t *testing.T, r, editor rig) {
		once := func(path, body string) {
			t.Helper()
			r.answer(func(w http.ResponseWriter, req *http.Request) { send(w, req, body) })
			editor.edit(t, "/plain"+lots+path)
			r.answer(nil)
		}
		r.settles(t, "/kept"+query)
		once("/0/append?f=json", `{"statusUrl":"https://services.example.com/rest/services/Lots/FeatureServer/jobs/j1"}`)
		r.reads(t, "/kept"+query, editing)
		once("/jobs/j1?f=json", `{"status":"InProgress"}`)
		r.reads(t, "/kept"+query, editing)
		r.edits.Add(1)
		once("/jobs/j1?f=json", `{"status":"Completed"}`)
		r.reads(t, "/kept"+query, stored)

		once("/0/anOperationOfTomorrow?f=json&async=true", `{"statusUrl":"https://services.example.com/rest/services/Lots/FeatureServer/jobs/j2"}`)
		r.reads(t, "/kept"+query, editing)
		r.edits.Add(1)
		once("/jobs/j2?f=json", `{"status":"Completed"}`)
		r.reads(t, "/kept"+query, stored)
	})
}

func TestNothingIsServedFromTheCacheWithoutRedis(t *testing.T) {
	t.Parallel()
	redis := redistest.Start(t)
	yaml := withRedis(redis.URL(), routes)
	r := start(t, yaml)
	editor := r.replica(yaml)
	r.settles(t, "/kept"+query)
	editor.settles(t, "/kept"+query)

	redis.Kill()
	editor.edit(t, "/plain"+edit)
	r.reads(t, "/kept"+query, "fwd=bypass; detail=redis")
	redis.Restart()
	r.settles(t, "/kept"+query)
	editor.settles(t, "/kept"+query)

	editor.edit(t, "/plain"+edit)
	redis.Flush()
	r.settles(t, "/kept"+query)
}

// tap relays connections to addr, and shows see each batch of commands.
func tap(t *testing.T, addr string, see func(batch []byte)) string {
	t.Helper()
	ln, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = ln.Close() })
	relay := func(client net.Conn) {
		defer client.Close()
		server, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
		if err != nil {
			return
		}
		defer server.Close()
		go func() { _, _ = io.Copy(client, server) }()
		for buf := make([]byte, 64<<10); err == nil; {
			var n int
			n, err = client.Read(buf)
			see(buf[:n])
			_, _ = server.Write(buf[:n])
		}
	}
	go func() {
		for client, err := ln.Accept(); err == nil; client, err = ln.Accept() {
			go relay(client)
		}
	}()
	return ln.Addr().String()
}

func TestAHitTakesNoRoundTripOfItsOwn(t *testing.T) {
	t.Parallel()
	var alone, together atomic.Int64
	addr := tap(t, redistest.StartReal(t).Addr(), func(batch []byte) {
		switch asks := bytes.Contains(batch, []byte("cache:v1")); {
		case asks && bytes.Contains(batch, []byte("tally:v1")):
			together.Add(1)
		case asks:
			alone.Add(1)
		}
	})
	r := start(t, withRedis("redis://"+addr, withKeys("rate_limits: [{per: visitor, requests: 1000, window: 1h}]")))
	path := "/kept" + query + "&token=" + annsKey
	r.settles(t, path) // which loads the scripts
	alone.Store(0)
	together.Store(0)
	for range 10 {
		r.reads(t, path, hit)
	}
	if alone.Load() != 0 || together.Load() != 10 {
		t.Errorf("10 hits asked Redis %d times alone, and %d times with the rate limit", alone.Load(), together.Load())
	}
}

func TestAReloadThatAddsTheFirstCacheKnowsOfAnEditUnderWay(t *testing.T) {
	t.Parallel()
	r := start(t, "routes:\n  plain: {upstream: \"<services>\", credential: app, guard: none, allow: [all]}\n")
	arrived, release := r.holdUsual(t)
	edited := r.later(t.Context(), t, "/plain"+edit)
	<-arrived
	r.Reload("routes:\n  kept: {upstream: \"<services>\", credential: app, guard: none, cache: {ttl: 1h}}\n")
	r.reads(t, "/kept"+query, editing)
	release()
	proxytest.WantServed(t, <-edited)
	r.reads(t, "/kept"+query, stored)
}
