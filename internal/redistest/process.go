package redistest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"time"
)

// process is a redis-server child process.
type process struct {
	path, dir string
	cmd       *exec.Cmd
	exited    chan struct{}
}

func (p *process) start(addr string) error {
	host, port, err := net.SplitHostPort(addr)
	if err != nil {
		return err
	}
	output := &readyWatcher{ready: make(chan struct{})}
	cmd := exec.CommandContext(context.Background(), p.path,
		"--bind", host, "--port", port, "--dir", p.dir, "--save", "", "--appendonly", "no")
	cmd.Stdout, cmd.Stderr = output, output
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()
	p.cmd, p.exited = cmd, exited

	select {
	case <-output.ready:
		return nil
	case <-exited:
	case <-time.After(time.Minute):
	}
	p.kill()
	return fmt.Errorf("redis-server did not start:\n%s", output.text)
}

func (p *process) kill() {
	if p.cmd != nil {
		_ = p.cmd.Process.Kill()
		<-p.exited
		p.cmd = nil
	}
}

func (p *process) freeze() error { return p.setFrozen(true) }
func (p *process) thaw() error   { return p.setFrozen(false) }

func (p *process) setFrozen(frozen bool) error {
	if p.cmd == nil {
		return errors.New("the server is not running")
	}
	return suspend(p.cmd.Process, frozen)
}

// readyWatcher reads the server's own log for the moment it listens. A PING
// could be answered by someone else's Redis that won the port.
type readyWatcher struct {
	text  []byte
	seen  bool
	ready chan struct{}
}

func (w *readyWatcher) Write(p []byte) (int, error) {
	if !w.seen {
		w.text = append(w.text, p...)
		if w.seen = bytes.Contains(w.text, []byte("Ready to accept connections")); w.seen {
			close(w.ready)
		}
	}
	return len(p), nil
}
