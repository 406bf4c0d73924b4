package server

import (
	"bytes"
	"slices"
	"testing"

	"golang.org/x/net/http2"

	"github.com/arcgis-proxy/arcgis-proxy/internal/capacity"
)

func meterOn(limit int64) (*frameMeter, *capacity.Pool) {
	pool, conn := new(capacity.Pool), new(meteredConn)
	pool.SetLimit(limit)
	conn.account.Open(pool, func() {})
	m := newFrameMeter(conn)
	m.received([]byte(http2.ClientPreface))
	return m, pool
}

func frame(kind http2.FrameType, flags http2.Flags, payload []byte) []byte {
	var out bytes.Buffer
	_ = http2.NewFramer(&out, nil).WriteRawFrame(kind, flags, 1, payload)
	return out.Bytes()
}

func windowUpdate(stream, n uint32) []byte {
	var out bytes.Buffer
	_ = http2.NewFramer(&out, nil).WriteWindowUpdate(stream, n)
	return out.Bytes()
}

func TestHTTP2IsCountedAtItsSize(t *testing.T) {
	m, pool := meterOn(256 << 20)
	want := func(when string, n int64) {
		t.Helper()
		if got := pool.Held(); got != n {
			t.Errorf("%s: %d bytes are held, want %d", when, got, n)
		}
	}
	m.sent(windowUpdate(0, receiveWindow-initialWindow))
	m.received(frame(http2.FrameHeaders, 0, make([]byte, 100)))
	m.awaitingMore()
	want("unfinished headers", http2ConnectionCost+100*headerWeight)
	m.received(frame(http2.FrameContinuation, http2.FlagHeadersEndHeaders, nil))
	m.awaitingMore()
	m.received(frame(http2.FrameData, 0, make([]byte, 50_000)))
	want("a body", http2ConnectionCost+50_000-unannounced)
	m.conn.serving(1)
	m.sent(windowUpdate(1, 50_000))
	want("a body that its handler has not read", 50_000-unannounced)
	for b := range slices.Chunk(windowUpdate(0, 50_000), 1) {
		m.sent(b)
	}
	want("a body that was read", 0)
	m.received(frame(http2.FrameHeaders, 0, make([]byte, 100)))
	want("unfinished headers beside a handler", 100*headerWeight)
	if small, _ := meterOn(256 << 10); small.received(frame(http2.FrameData, 0, make([]byte, 100<<10))) {
		t.Error("a body that does not fit was buffered")
	}
}

func FuzzFramesCountAlikeHoweverTheyAreCut(f *testing.F) {
	f.Add(slices.Concat(frame(http2.FrameHeaders, 4, []byte("abc")), frame(http2.FrameData, 0, make([]byte, 5000))), uint8(3))
	f.Fuzz(func(t *testing.T, stream []byte, size uint8) {
		whole, wholePool := meterOn(1 << 40)
		cut, cutPool := meterOn(1 << 40)
		whole.received(stream)
		for piece := range slices.Chunk(stream, int(size)+1) {
			cut.received(piece)
		}
		if wholePool.Held() != cutPool.Held() {
			t.Errorf("held %d bytes when whole, and %d when cut", wholePool.Held(), cutPool.Held())
		}
	})
}
