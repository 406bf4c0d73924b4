package cache

import (
	"bytes"
	"compress/gzip"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/capacity"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

func zipped(name, text string) *Answer {
	var body bytes.Buffer
	z := gzip.NewWriter(&body)
	z.Name = name
	_, _ = z.Write([]byte(text))
	_ = z.Close()
	return &Answer{Stored: upstream.Stored{Body: body.Bytes(), Gzip: true}}
}

func TestClean(t *testing.T) {
	const token, limit = "a-token-0123456789-abcdefghij", 1000
	secrets := scrub.NewRegistry().Set().With(token)
	padding := strings.Repeat("a", limit)
	cut := zipped("", padding)
	cut.Body = cut.Body[:len(cut.Body)-1]
	for name, a := range map[string]*Answer{
		"a token in the gzip header": zipped(token, ""), "a token inside": zipped("", padding[:500]+token),
		"too much inside": zipped("", padding+"a"), "broken gzip": cut,
	} {
		if a.Clean(secrets, limit) {
			t.Errorf("an answer with %s is clean", name)
		}
	}

	a := zipped("", padding)
	if !a.Clean(secrets, limit) || a.Clean(secrets, limit-1) || !a.Clean(secrets, limit) {
		t.Error("Clean does not follow the limit")
	}
	if n := testing.AllocsPerRun(10, func() { a.Clean(secrets, limit) }); n > 0 {
		t.Errorf("a clean answer is read again, with %v allocations", n)
	}
}

func TestABodyCountsOnceHoweverManyReadIt(t *testing.T) {
	var pool capacity.Pool
	var share capacity.Share
	pool.SetLimit(4 << 20)
	var reader capacity.Account
	reader.Open(&pool, nil)
	reader.Admit(&share)
	a, b := &Answer{Stored: upstream.Stored{Body: make([]byte, 1<<20)}}, &Answer{Stored: upstream.Stored{Body: make([]byte, 1<<20)}}
	for range 3 {
		if !a.Hold(&reader) || pool.Held() != 1<<20 {
			t.Fatalf("the pool holds %d", pool.Held())
		}
	}
	if b.Hold(&reader) {
		t.Error("the route holds more than its share")
	}
	for _, want := range []int64{1 << 20, 1 << 20, 0} {
		if a.Release(); pool.Held() != want {
			t.Errorf("the pool holds %d, want %d", pool.Held(), want)
		}
	}
}
