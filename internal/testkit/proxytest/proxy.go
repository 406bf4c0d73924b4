package proxytest

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// ConfigFile is the name of the configuration in [Proxy.Dir].
const ConfigFile = "proxy.yaml"

// Proxy is a running arcgis-proxy process.
type Proxy struct {
	// URL is the listener's address with no path, such as http://127.0.0.1:4711.
	// Its scheme is http even if the listener has TLS.
	URL string
	// PublicURL is what the proxy takes its public_url to be.
	PublicURL string
	// AdminURL is the admin listener's address.
	AdminURL string
	// Dir is the working directory, and TempDir is TMPDIR.
	Dir, TempDir string

	t         testing.TB
	sandbox   *sandbox
	log       logBuffer
	resumeLog atomic.Pointer[func()] // set by StallLog
	cmd       *exec.Cmd
	exited    chan struct{}
	stopped   bool
}

// Start serves a configuration and returns once the proxy listens. The keys
// version, listen and admin are added where the configuration lacks them. The
// log level must be info or debug, because the addresses are read from the log.
//
// When the test ends the proxy is stopped, and the test fails if the proxy
// raced, panicked, leaked a secret or exited badly.
func Start(t testing.TB, yaml string, opts ...Option) *Proxy {
	t.Helper()
	return Launch(t, append([]Option{File(ConfigFile, Complete(yaml)), Args("serve", "--config", ConfigFile)}, opts...)...)
}

// Launch is [Start] with the whole command line left to the caller.
func Launch(t testing.TB, opts ...Option) *Proxy {
	t.Helper()
	s := newSandbox(t, opts)
	p := &Proxy{Dir: s.dir, TempDir: s.tmp, t: t, sandbox: s, stopped: true}
	t.Cleanup(func() {
		p.Stop()
		if sign := crashSign(p.Logs()); sign != "" {
			t.Errorf("the proxy reported %q", sign)
		}
		if t.Failed() {
			t.Logf("the proxy's log:\n%s", tail(p.Logs(), 16<<10))
		}
	})
	p.start()
	return p
}

// Complete adds the version, and listeners on ports of the system's choosing,
// to a configuration that lacks them.
func Complete(yaml string) string {
	yaml = withKey(yaml, "admin", `{listen: "127.0.0.1:0"}`)
	return withKey(withKey(yaml, "listen", "127.0.0.1:0"), "version", "1")
}

// withKey puts a top-level key first in a configuration that lacks it.
func withKey(yaml, key, value string) string {
	if strings.Contains("\n"+yaml, "\n"+key+":") {
		return yaml
	}
	return key + ": " + value + "\n" + yaml
}

// RouteURL returns the URL of a path below a route's /rest/services.
func (p *Proxy) RouteURL(route, path string) string {
	return p.URL + "/" + route + "/rest/services" + path
}

func (p *Proxy) start() {
	p.t.Helper()
	earlier := len(p.Entries("listening"))
	// The test's own context ends before its cleanups run, which would kill the
	// process before it could show that it stops cleanly.
	cmd, exited := p.sandbox.command(context.Background()), make(chan struct{})
	// With a pipe of its own making, Wait would not return while the log is stalled.
	reader, writer, err := os.Pipe()
	if err != nil {
		p.t.Fatal(err)
	}
	cmd.Stdout, cmd.Stderr = writer, writer
	if err := errors.Join(cmd.Start(), writer.Close()); err != nil {
		p.t.Fatal(err)
	}
	var copying sync.WaitGroup
	copying.Go(func() {
		_, _ = io.Copy(&p.log, reader)
		_ = reader.Close()
	})
	go func() {
		_ = cmd.Wait() // Wait reads the outcome from ProcessState.
		if resume := p.resumeLog.Load(); resume != nil {
			(*resume)()
		}
		copying.Wait()
		close(exited)
	}()
	p.cmd, p.exited, p.stopped = cmd, exited, false

	Eventually(p.t, "the proxy to listen", func() bool {
		select {
		case <-exited:
			p.stopped = true
			p.t.Fatalf("the proxy did not start: %v", cmd.ProcessState)
		default:
		}
		return len(p.Entries("listening")) > earlier
	})
	line := p.Entries("listening")[earlier]
	p.URL, p.AdminURL, p.PublicURL = "http://"+line.Text("address"), "http://"+line.Text("admin"), line.Text("public_url")
}

// PID returns the process's ID.
func (p *Proxy) PID() int { return p.cmd.Process.Pid }

// Signal sends a signal and does not wait for its effect.
func (p *Proxy) Signal(sig os.Signal) {
	p.t.Helper()
	if err := p.cmd.Process.Signal(sig); err != nil {
		p.t.Errorf("sending %v to the proxy: %v", sig, err)
	}
}

// Wait waits for the process to end and returns its exit code, which is then
// the caller's to judge. The code is -1 if a signal ended it.
func (p *Proxy) Wait() int {
	p.t.Helper()
	p.stopped = true
	select {
	case <-p.exited:
	case <-time.After(Patience):
		p.t.Errorf("the proxy did not exit within %v", Patience)
		_ = p.cmd.Process.Kill()
		<-p.exited
	}
	WantNoSecret(p.t, InLog, p.Logs())
	return p.cmd.ProcessState.ExitCode()
}

// Stop sends SIGTERM and fails the test unless the proxy exits with 0. The log
// is complete once it returns. Stopping a stopped proxy does nothing.
func (p *Proxy) Stop() {
	p.t.Helper()
	if p.stopped {
		return
	}
	p.checkMetrics()
	_ = p.cmd.Process.Signal(syscall.SIGTERM) // It may be exiting already.
	if p.Wait() != 0 {
		p.t.Errorf("the proxy ended with %v, want exit status 0", p.cmd.ProcessState)
	}
}

// checkMetrics searches the metrics for secrets, if the proxy still serves them.
func (p *Proxy) checkMetrics() {
	p.t.Helper()
	select {
	case <-p.exited: // Its port may be another test's by now.
	default:
		// The test's own context has ended if this is a cleanup.
		if req, err := http.NewRequestWithContext(context.Background(), http.MethodGet, p.AdminURL+"/metrics", nil); err == nil {
			resp, _ := roundTrip(req)
			WantNoSecret(p.t, InMetrics, resp.Body)
		}
	}
}

// Kill ends the process at once, as a crash would.
func (p *Proxy) Kill() {
	p.t.Helper()
	p.Signal(os.Kill)
	p.Wait()
}

// Restart stops the proxy if it runs and starts it again on the files now in
// Dir. The log continues. The URLs change unless the configuration fixes its
// ports: see [FreeAddr].
func (p *Proxy) Restart() {
	p.t.Helper()
	p.Stop()
	p.start()
}

func tail(s string, n int) string {
	if len(s) <= n {
		return s
	}
	return "…" + s[len(s)-n:]
}
