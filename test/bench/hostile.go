package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"sync"
	"time"
)

// abuse is a request built to cost as much as the default limits allow.
type abuse struct {
	name, text string
	// stalls says that the caller then sends no more and reads nothing.
	stalls bool
}

func abuses(token string) []abuse {
	const form, upload = 16<<20 - 100, 256<<20 - 1000
	const formType, partType = "application/x-www-form-urlencoded", "multipart/form-data; boundary=b"
	head := func(method, path string) string {
		return method + " " + path + " HTTP/1.1\r\nHost: localhost\r\nOrigin: " + origin + "\r\n"
	}
	post := func(path, contentType, body string) string {
		return fmt.Sprintf("%sContent-Type: %s\r\nContent-Length: %d\r\n\r\n%s", head("POST", path), contentType, len(body), body)
	}
	fill := func(unit string, size int) string { return strings.Repeat(unit, size/len(unit)) }
	each := func(format string, n int) string {
		var b strings.Builder
		for i := range n {
			fmt.Fprintf(&b, format, i)
		}
		return b.String()
	}
	const attach = services + "/Files/FeatureServer/0/1/addAttachment"
	const file = "--b\r\nContent-Disposition: form-data; name=\"a\"; filename=\"a\"\r\n"
	commas, headers := post(smallJSON, formType, "a="+fill(",", form)), head("GET", smallJSON)+each("%x:\r\n", 25_000)
	return []abuse{
		{"a value that grows when normalised", post(smallJSON, formType, "request="+fill("\ufdfa", form)), false},
		{"a form of commas", commas, false},
		{"a form of separators", post(smallJSON, formType, fill("&", form)), false},
		{"a form in Latin-1", post(smallJSON, formType+"; charset=iso-8859-1", "a="+fill("\x80", form)), false},
		{"JSON of many names", post(smallJSON, "application/json", `{"a":[`+fill("{"+each(`"%x":0,`, 2000)+`"z":0},`, form)+"0]}"), false},
		{"a part's headers", post(attach, partType, file+"A: "+fill("a", 9<<20)), false},
		{"false boundaries", post(attach, partType, file+"\r\n"+fill("\r\n--bx", form)), false},
		{"the largest upload", post(attach, partType, file+"\r\n"+fill("\r\n-", upload)+"\r\n--b--"), false},
		{"a body in chunks of one byte", head("POST", smallJSON) + "Content-Type: " + formType + "\r\nTransfer-Encoding: chunked\r\n\r\n" + fill("1\r\n&\r\n", 6*form) + "0\r\n\r\n", false},
		{"short headers", headers + "\r\n", false},
		{"a long URL", head("GET", smallJSON+"&a="+fill("%2C", 63<<10)) + "\r\n", false},
		{"an unfinished form", commas[:len(commas)-1], true},
		{"unfinished headers", headers, true},
		{"an idle connection", "", true},
		{"a visitor who does not read", head("GET", bulkyJSON+"&token="+token) + "Accept-Encoding: gzip\r\n\r\n", true},
	}
}

// send returns the answer's status, or 0 if there was none.
func (a abuse) send(ctx context.Context, addr string) int {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return 0
	}
	defer conn.Close()
	_ = conn.(*net.TCPConn).SetReadBuffer(4096)
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	go func() {
		for rest := a.text; rest != ""; rest = rest[min(len(rest), 64<<10):] {
			if _, err := io.WriteString(conn, rest[:min(len(rest), 64<<10)]); err != nil {
				return
			}
		}
	}()
	if a.stalls {
		select {
		case <-ctx.Done():
		case <-time.After(5 * time.Second):
		}
		return 0
	}
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return 0
	}
	defer resp.Body.Close()
	return resp.StatusCode
}

// costliest sends each abuse alone, without a token.
func (b *bench) costliest(ctx context.Context) ([]string, error) {
	s, token, err := b.signedIn(ctx, settings{accessLog: true})
	if err != nil {
		return nil, err
	}
	var most time.Duration
	var name string
	for _, a := range abuses(token) {
		if a.stalls {
			continue
		}
		before, _ := s.cpu()
		if status := a.send(ctx, s.addr); status == http.StatusOK {
			return nil, fmt.Errorf("%s was served", a.name)
		}
		after, err := s.cpu()
		if err != nil {
			return nil, err
		}
		if after-before > most {
			most, name = after-before, a.name
		}
	}
	return []string{name, fmt.Sprintf("%.2f s", most.Seconds())}, nil
}

// flooded sends all the abuses at once from many callers, while a signed-in visitor
// queries. Of the callers, only those who do not read have a token.
func (b *bench) flooded(callers int) measurement {
	return func(ctx context.Context) ([]string, error) {
		s, token, err := b.signedIn(ctx, settings{accessLog: true})
		if err != nil {
			return nil, err
		}
		mix, start := abuses(token), time.Now()
		served, asked := b.underFlood(ctx, s, token, mix, callers)
		each := time.Since(start).Seconds() / float64(asked)
		resident, err := s.mostResident()
		return []string{resident, fmt.Sprintf("%d of %d", served, asked), fmt.Sprintf("%.1f s", each)}, err
	}
}

func (b *bench) underFlood(ctx context.Context, s *server, token string, mix []abuse, callers int) (served, asked int) {
	flood, stop := context.WithTimeout(ctx, 10*b.duration)
	defer stop()
	var all sync.WaitGroup
	for i := range callers {
		all.Go(func() {
			for flood.Err() == nil {
				mix[i%len(mix)].send(flood, s.addr)
			}
		})
	}
	for ; flood.Err() == nil; asked++ {
		// In a process of its own: in this one, the flood would hold its request back.
		visitor := exec.CommandContext(ctx, "curl", "--silent", "--show-error", "--fail", "--noproxy", "*", "--max-time", "60",
			"--output", os.DevNull, "--header", "Origin: "+origin, s.url(smallJSON+"&token="+token))
		if out, err := visitor.CombinedOutput(); err == nil {
			served++
		} else {
			fmt.Fprintf(os.Stderr, "bench: the visitor failed (%v): %s", err, out)
		}
		time.Sleep(20 * time.Millisecond)
	}
	all.Wait()
	return served, asked
}
