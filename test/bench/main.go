// Command bench measures the built proxy beside Caddy and nginx, and prints the
// tables of docs/internals/performance.md. It needs Linux, two cores, and caddy, nginx, wrk,
// redis-server, curl, jq and taskset on PATH. Run it with "make bench".
//
// Each proxy has core 0 to itself. This program, the upstream, Redis and wrk share
// core 1. Rounds alternate between the contenders, and medians are reported.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"regexp"
	"strconv"
	"syscall"
	"time"
)

func main() {
	b := &bench{}
	flag.StringVar(&b.binary, "binary", "bin/arcgis-proxy", "the proxy to measure")
	flag.IntVar(&b.rounds, "rounds", 5, "rounds for each contender")
	flag.DurationVar(&b.duration, "duration", time.Second, "length of a round, in whole seconds")
	flag.StringVar(&b.admin, "admin", "off", "the proxy's admin listener, for profiling one row; its token is "+key)
	only := flag.String("only", "", `measure the rows whose "FIRST HEADING: NAME" matches this regular expression`)
	write := flag.Bool("write", false, "also put the rows into README.md and docs/internals/performance.md")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := b.run(ctx, *only, *write)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) run(ctx context.Context, only string, write bool) (err error) {
	wanted, err := regexp.Compile(only)
	if err != nil {
		return err
	}
	if out, err := exec.CommandContext(ctx, "taskset", "-apc", loadCore, strconv.Itoa(os.Getpid())).CombinedOutput(); err != nil {
		return fmt.Errorf("taskset: %w: %s", err, out)
	}
	if b.dir, err = os.MkdirTemp("", "bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	defer func() { b.stopFrom(0) }()
	if err := b.startPeers(ctx); err != nil {
		return err
	}
	for _, t := range b.tables() {
		head := "\n" + t.head() + "\n"
		for _, r := range t.rows {
			if !wanted.MatchString(t.headings[0] + ": " + r.name) {
				continue
			}
			peers := len(b.running)
			cells, err := r.measure(ctx)
			if err != nil {
				return fmt.Errorf("%s: %s: %w", t.headings[0], r.name, err)
			}
			b.stopFrom(peers)
			fmt.Print(head, r.line(cells), "\n")
			if head = ""; write {
				if err := t.publish(r, cells); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
