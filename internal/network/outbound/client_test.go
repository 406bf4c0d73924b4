package outbound_test

import (
	"crypto/tls"
	"encoding/pem"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/net/http2"

	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
)

// resetFirst starts an HTTP/2 server that reads each request whole. It ends the
// first with reject, and answers the others.
func resetFirst(t *testing.T, reject func(*http2.Framer, uint32) error) (client *http.Client, url string, received *atomic.Int32) {
	t.Helper()
	received = new(atomic.Int32)
	server := httptest.NewUnstartedServer(nil)
	server.EnableHTTP2 = true
	server.Config.TLSNextProto = map[string]func(*http.Server, *tls.Conn, http.Handler){
		"h2": func(_ *http.Server, conn *tls.Conn, _ http.Handler) {
			_, _ = io.CopyN(io.Discard, conn, int64(len(http2.ClientPreface)))
			frames := http2.NewFramer(conn, conn)
			for err := frames.WriteSettings(); err == nil; {
				var f http2.Frame
				if f, err = frames.ReadFrame(); err != nil {
					return
				}
				last, ok := f.(interface{ StreamEnded() bool })
				switch id := f.Header().StreamID; {
				case !ok || !last.StreamEnded():
				case received.Add(1) == 1:
					err = reject(frames, id)
				default:
					const status200 = 0x88 // in HPACK's static table
					err = frames.WriteHeaders(http2.HeadersFrameParam{StreamID: id, BlockFragment: []byte{status200}, EndHeaders: true, EndStream: true})
				}
			}
		},
	}
	server.StartTLS()
	t.Cleanup(server.Close)
	t.Cleanup(server.CloseClientConnections)

	ca := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	transport, err := outbound.NewTransport(outbound.Config{CAFile: ca, ConnectTimeout: time.Minute})
	if err != nil {
		t.Fatal(err)
	}
	return outbound.NewClient(transport, time.Minute), server.URL, received
}

func TestOnlyWhatWasDeclaredUnprocessedIsSentAgain(t *testing.T) {
	t.Parallel()
	reset := func(code http2.ErrCode) func(*http2.Framer, uint32) error {
		return func(f *http2.Framer, id uint32) error { return f.WriteRSTStream(id, code) }
	}
	for name, tt := range map[string]struct {
		reject func(*http2.Framer, uint32) error
		sends  int32
	}{
		"GOAWAY":         {func(f *http2.Framer, _ uint32) error { return f.WriteGoAway(0, http2.ErrCodeNo, nil) }, 2},
		"REFUSED_STREAM": {reset(http2.ErrCodeRefusedStream), 2},
		"PROTOCOL_ERROR": {reset(http2.ErrCodeProtocol), 1},
		"INTERNAL_ERROR": {reset(http2.ErrCodeInternal), 1},
	} {
		for method, body := range map[string]string{http.MethodGet: "", http.MethodPost: "code=good-once"} {
			t.Run(name+"/"+method, func(t *testing.T) {
				client, url, received := resetFirst(t, tt.reject)
				ctx, delivery := outbound.Once(t.Context())
				req, err := http.NewRequestWithContext(ctx, method, url, strings.NewReader(body))
				if err != nil {
					t.Fatal(err)
				}
				resp, err := client.Do(req)
				if err == nil {
					_ = resp.Body.Close()
				}
				if n := received.Load(); n != tt.sends || (err == nil) != (n > 1) || !delivery.Sent() {
					t.Errorf("sent %d times, with the error %v; want %d", n, err, tt.sends)
				}
			})
		}
	}
}
