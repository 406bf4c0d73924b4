package upstream_test

import (
	"encoding/binary"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

func (r *rig) readRange(spec string) (body, contentRange string) {
	r.t.Helper()
	call := r.download()
	call.Header.Set("Range", "bytes="+spec)
	response := r.do(call)
	if response.Range == nil {
		return r.masked(response), ""
	}
	var b strings.Builder
	h := http.Header{}
	response.Range.Describe(h)
	if err := r.scope.Copy(response.Range.Trim(&b), response.Body()); err != nil {
		r.t.Fatal(err)
	}
	return b.String(), h.Get("Content-Range")
}

func TestRanges(t *testing.T) {
	file := strings.Repeat("0123456789", 200)
	r := newRig(t, "header", serves(file))
	for spec, want := range map[string][2]string{
		"1002-1004": {"234", "bytes 1002-1004/2000"},
		"1998-":     {"89", "bytes 1998-1999/2000"},
		"-3":        {"789", "bytes 1997-1999/2000"},
		"1999-5000": {"9", "bytes 1999-1999/2000"},
		"2000-":     {"", "bytes */2000"},
		"0-1,5-6":   {file, ""},
		"5-1":       {file, ""},
	} {
		if body, contentRange := r.readRange(spec); [2]string{body, contentRange} != want {
			t.Errorf("%s: got %.20q as %q", spec, body, contentRange)
		}
	}
}

func TestATokenCannotBeReadInPieces(t *testing.T) {
	padding := strings.Repeat(".", 1000)
	r := newRig(t, "header", serves(padding+firstToken+padding))
	var got string
	for i := range len(firstToken) {
		piece, _ := r.readRange(fmt.Sprintf("%d-%[1]d", len(padding)+i))
		got += piece
	}
	if want, _ := r.secrets.Set().String(firstToken); got != want || got == firstToken {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestARangeWithoutItsMarginsGivesWayToTheWholeFile(t *testing.T) {
	r := newRig(t, "header", reply(http.StatusPartialContent, "cd", "Content-Range", "bytes 2-3/6"), serves("abcdef"))
	if body, contentRange := r.readRange("2-3"); body != "abcdef" || contentRange != "" {
		t.Errorf("got %q as %q", body, contentRange)
	}
}

func (r *rig) tile() upstream.Call {
	call := r.query()
	call.Header.Set("Accept-Encoding", "gzip")
	return call
}

func tileText() string { return strings.Repeat("tile ", arcgis.SniffLen/4) }

func TestOnlyCleanGzipIsRelayedAsItCame(t *testing.T) {
	clean, leaky := zip(tileText()), zip(tileText()+firstToken)
	r := newRig(t, "header", zipped(clean), zipped(clean), zipped(leaky))
	if got, err := r.do(r.tile()).Whole(true); err != nil || string(got) != clean {
		t.Errorf("got %d bytes of %d, and %v", len(got), len(clean), err)
	}
	mask, _ := r.secrets.Set().String(firstToken)
	for _, c := range []struct {
		takesGzip bool
		want      string
	}{{false, tileText()}, {true, tileText() + mask}} {
		response := r.do(r.tile())
		if got, err := response.Whole(c.takesGzip); got != nil || err != nil || r.masked(response) != c.want {
			t.Errorf("takes gzip %t: want the body inflated and masked, got %d whole bytes and %v", c.takesGzip, len(got), err)
		}
	}
}

func TestBodiesThatCannotBeChecked(t *testing.T) {
	whole := zip(tileText() + tileText())
	for name, c := range map[string]struct {
		answer answer
		want   refusal.Reason
	}{
		"a bomb":           {zipped(zip(strings.Repeat("a", 1<<20+1))), refusal.UpstreamTooLarge},
		"cut short":        {zipped(whole[:len(whole)-4]), refusal.UpstreamInvalid},
		"a token for name": {zipped(whole[:3] + "\x08" + whole[4:10] + firstToken + "\x00" + whole[10:]), refusal.UpstreamInvalid},
		"another encoding": {reply(http.StatusOK, "data", "Content-Encoding", "br"), refusal.UpstreamInvalid},
	} {
		r := newRig(t, "header", c.answer)
		for range 2 { // it must not be remembered as clean
			response, _, err := r.client.Do(t.Context(), r.scope, r.tile())
			if err == nil {
				_, err = response.Whole(true)
				response.Close()
			}
			if reason(err) != c.want {
				t.Errorf("%s: got %v, want %q", name, err, c.want)
			}
		}
	}
}

func TestACompressedErrorIsReadEachTime(t *testing.T) {
	r := newRig(t, "header", zipped(zip(errorBody(400))))
	for range 2 {
		response := r.do(r.tile())
		if _, err := response.Whole(true); err != nil || response.Failure.Code != 400 {
			t.Errorf("got %+v and %v", response.Failure, err)
		}
	}
}

// inflates has a new request fetch a compressed body, and reports whether that
// needs an inflater's buffers. With relay, the body is read too.
func (r *rig) inflates(body string, relay bool, ownSecrets ...string) bool {
	r.t.Helper()
	r.begin()
	r.scope.AddSecrets(ownSecrets...)
	r.answers = []answer{zipped(body)}
	response, _, err := r.client.Do(r.t.Context(), r.scope, r.tile())
	if err != nil {
		r.t.Fatal(err)
	}
	defer response.Close()
	inflates := response.BufferCost(true) > 0
	if relay {
		if got, err := response.Whole(true); err != nil || string(got) != body {
			r.t.Fatalf("got %d bytes of %d, and %v", len(got), len(body), err)
		}
	}
	return inflates
}

func TestACleanBodyIsInflatedOnceForEachSetOfSecrets(t *testing.T) {
	r, body := newRig(t, "header"), zip(tileText())
	for range 3 {
		if !r.inflates(body, true) || r.inflates(body, true) {
			t.Errorf("after login %d, want the first answer inflated and the second not", r.logins)
		}
		if !r.inflates(body, true, "the-token-of-a-user") || r.inflates(body, true) {
			t.Errorf("after login %d, want a user's answer inflated, and the next shared one not", r.logins)
		}
		r.logIn()
	}
}

func TestCleanBodiesAreBounded(t *testing.T) {
	const bodies, sampleEvery = 28_000, 20
	r, body := newRig(t, "header"), []byte(zip(tileText()))
	numbered := func(i uint32) string {
		binary.BigEndian.PutUint32(body[4:], i) // the time in the gzip header
		return string(body)
	}
	for i := range uint32(bodies) {
		r.inflates(numbered(i), true)
	}
	known := 0
	for i := uint32(0); i < bodies; i += sampleEvery {
		if !r.inflates(numbered(i), false) {
			known += sampleEvery
		}
	}
	if known == 0 || known > bodies*3/4 {
		t.Errorf("about %d of %d bodies are remembered", known, bodies)
	}
}

func TestAFilterSeesTheWholeBodyInflated(t *testing.T) {
	r := newRig(t, "header", zipped(zip("shown, hidden")))
	call := r.tile()
	call.Header.Set("Range", "bytes=7-")
	call.Filter = func(body io.Reader) io.Reader { return io.LimitReader(body, 5) }
	if got, err := r.do(call).Whole(true); err != nil || string(got) != "shown" || r.sent[0].Header["Range"] != nil {
		t.Errorf("got %q and %v, with the range %q", got, err, r.sent[0].Header["Range"])
	}
}

func TestReadAheadHoldsABodyUntilClose(t *testing.T) {
	for limit, want := range map[int]string{len(result): result, len(result) - 1: ""} {
		r := newRig(t, "header", ok())
		call := r.query()
		call.ReadAhead = limit
		response := r.do(call)
		if string(response.Buffered()) != want || response.Oversize != (want == "") || r.masked(response) != result || r.pool.Held() < int64(len(want)) {
			t.Errorf("limit %d: buffered %q, and counted %d bytes", limit, response.Buffered(), r.pool.Held())
		}
		response.Close()
		if held := r.pool.Held(); held != 0 {
			t.Errorf("limit %d: %d bytes are still counted", limit, held)
		}
	}
}

func TestAStoredAnswerIsReleasedOnce(t *testing.T) {
	r, releases := newRig(t, "header"), 0
	response := upstream.FromBytes(r.scope, upstream.Stored{Status: http.StatusOK, Body: []byte(zip(result)), Gzip: true}, func() { releases++ })
	if whole, _ := response.Whole(true); string(whole) != zip(result) || r.masked(response) != result {
		t.Errorf("got %q", whole)
	}
	response.Close()
	response.Close()
	if releases != 1 {
		t.Errorf("released %d times", releases)
	}
}
