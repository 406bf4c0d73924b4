// Package guidetest follows a page of docs/guides as its reader would: with the
// demo's variables, in an empty directory, with the built binary.
//
// It saves each block that follows "Save this as `FILE`", and runs each sh block
// in bash. A text block right after a command is what that must print. Blocks
// in other languages are the app's code, and are not run.
package guidetest

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// A Reader has followed a guide. Its proxy runs until the test ends.
type Reader struct {
	// Dir is the reader's directory, and ProxyURL the address of their proxy.
	Dir, ProxyURL string

	t             *testing.T
	bash          string
	env           []string
	listen, admin string
	// secret is the demo's client secret, which nothing may print.
	secret string
	// state is a script that restores the terminal's variables and functions.
	state string
}

// Follow does what a guide says, having replaced old, new pairs in its text.
// The proxy's usual ports become ones that the test has reserved.
func Follow(t *testing.T, name string, pairs ...string) *Reader {
	t.Helper()
	r := newReader(t)
	pairs = append([]string{"127.0.0.1:8080", r.listen, "127.0.0.1:9090", r.admin}, pairs...)
	page := r.read(filepath.Join(proxytest.Root(t), "docs", "guides", name))
	var configurations, servers, checks int
	for _, b := range blocks(strings.NewReplacer(pairs...).Replace(page)) {
		switch {
		case b.file != "" && b.language == "yaml":
			configurations++
			r.write(filepath.Join(r.Dir, b.file), r.offUsualPorts(b.text))
		case b.file != "":
			r.write(filepath.Join(r.Dir, b.file), b.text)
		case b.language == "yaml", b.language == "text":
			t.Fatalf("the page does not say what this is for:\n%s", b.text)
		case b.language != "sh":
		case strings.HasPrefix(b.text, "arcgis-proxy serve "):
			servers++
			r.serve(b.text)
		case b.shown != "":
			checks++
			r.check(b)
		default:
			r.run(b.text)
		}
	}
	if configurations != 1 || servers != 1 || checks == 0 {
		t.Errorf("found %d configurations, %d servers and %d outputs, want one, one and some", configurations, servers, checks)
	}
	return r
}

func newReader(t *testing.T) *Reader {
	t.Helper()
	proxytest.Require(t, "curl")
	r := &Reader{
		t: t, bash: proxytest.Require(t, "bash"), Dir: t.TempDir(), state: filepath.Join(t.TempDir(), "state"),
		listen: proxytest.FreeAddr(t), admin: proxytest.FreeAddr(t),
	}
	r.ProxyURL = "http://" + r.listen
	// Should a page name another host, its calls end here.
	elsewhere := proxytest.Loopback(t, func(w http.ResponseWriter, req *http.Request) {
		t.Errorf("the guide called %s", req.Host)
		w.WriteHeader(http.StatusForbidden)
	})
	r.env = []string{
		"PATH=" + filepath.Dir(proxytest.Binary(t, "arcgis-proxy")) + string(os.PathListSeparator) + os.Getenv("PATH"),
		"http_proxy=" + elsewhere, "https_proxy=" + elsewhere, "no_proxy=127.0.0.1", "GORACE=atexit_sleep_ms=0", "STATE=" + r.state,
	}

	demo := proxytest.Launch(t, proxytest.Command("demo"))
	demo.WaitLog("Open http://")
	r.secret = strings.Split(demo.WaitLog("export ARCGIS_CLIENT_SECRET="), "'")[1]
	r.write(r.state, strings.Join(regexp.MustCompile(`(?m)^export .*\n`).FindAllString(demo.Logs(), -1), ""))
	return r
}

func (r *Reader) offUsualPorts(yaml string) string {
	for key, value := range map[string]string{"listen": r.listen, "admin": "{listen: " + r.admin + "}"} {
		if !strings.Contains(yaml, "\n"+key+":") {
			yaml += key + ": " + value + "\n"
		}
	}
	return yaml
}

func (r *Reader) shell(ctx context.Context, script string) *exec.Cmd {
	// With -a, export -p lists every variable that the script sets.
	cmd := exec.CommandContext(ctx, r.bash, "-eu", "-o", "pipefail", "-c", `source "$STATE"; set -a`+"\n"+script)
	cmd.Dir, cmd.Env, cmd.WaitDelay = r.Dir, r.env, proxytest.Patience
	return cmd
}

// run returns the standard output of commands that must all succeed.
func (r *Reader) run(script string) string {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), proxytest.Patience)
	defer cancel()
	var stderr bytes.Buffer
	cmd := r.shell(ctx, script+`{ export -p; declare -f; } > "$STATE"`)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		r.t.Fatalf("%s%v\n%s%s", script, err, out, &stderr)
	}
	r.wantNoSecret(string(out) + stderr.String())
	return string(out)
}

func (r *Reader) check(b block) {
	r.t.Helper()
	var printed string
	ok := false
	defer func() {
		if !ok {
			r.t.Errorf("%sprinted\n%s\nbut the page shows\n%s", b.text, printed, b.shown)
		}
	}()
	// A line reaches the log just after its answer, so a report may be too early.
	proxytest.Eventually(r.t, "the log", func() bool {
		printed = r.run(b.text)
		ok = Matches(b.shown, printed)
		return ok || !strings.HasPrefix(b.text, "arcgis-proxy report ")
	})
}

func (r *Reader) serve(line string) {
	r.t.Helper()
	var log bytes.Buffer
	// The test's own context would kill the proxy before it could stop cleanly.
	cmd := r.shell(context.Background(), "exec "+line)
	cmd.Stdout, cmd.Stderr = &log, &log
	if err := cmd.Start(); err != nil {
		r.t.Fatal(err)
	}
	running, exited := context.WithCancelCause(context.Background())
	go func() { exited(cmd.Wait()) }()
	r.t.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGTERM) // It may have exited.
		proxytest.Eventually(r.t, "the proxy to exit", func() bool { return running.Err() != nil })
		r.wantNoSecret(log.String())
		if !cmd.ProcessState.Success() || r.t.Failed() {
			r.t.Errorf("%sended with %v, and logged:\n%s", line, cmd.ProcessState, &log)
		}
	})
	proxytest.Eventually(r.t, "the proxy to be ready", func() bool {
		if running.Err() != nil {
			r.t.Fatalf("the proxy did not start: %v", context.Cause(running))
		}
		resp, err := proxytest.Try(r.t, http.MethodGet, "http://"+r.admin+"/readyz", nil)
		return err == nil && resp.Status == http.StatusOK
	})
}

func (r *Reader) wantNoSecret(text string) {
	r.t.Helper()
	if strings.Contains(text, r.secret) {
		r.t.Errorf("the client secret is in:\n%s", text)
	}
}

// File returns a file of the reader's directory.
func (r *Reader) File(name string) string {
	r.t.Helper()
	return r.read(filepath.Join(r.Dir, name))
}

func (r *Reader) read(path string) string {
	r.t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		r.t.Fatal(err)
	}
	return string(data)
}

func (r *Reader) write(path, text string) {
	r.t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
		r.t.Fatal(err)
	}
}
