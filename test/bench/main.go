// Command bench measures the built proxy beside Caddy and nginx, which only add
// a header. It needs Linux, two cores, and caddy, nginx, wrk, redis-server and
// taskset on PATH. Run it with "make bench".
//
// Each proxy has core 0 to itself. The upstream, Redis and wrk share core 1.
// Rounds alternate between the contenders, and medians are reported.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"syscall"
	"time"
)

func main() {
	b := &bench{}
	flag.StringVar(&b.binary, "binary", "bin/arcgis-proxy", "the proxy to measure")
	flag.IntVar(&b.rounds, "rounds", 5, "rounds for each contender")
	flag.DurationVar(&b.duration, "duration", 3*time.Second, "length of a round, in whole seconds")
	flag.StringVar(&b.admin, "admin", "off", "the proxy's admin listener, for profiling one case; its token is "+key)
	only := flag.String("only", "", "run the cases whose names match this regular expression")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := b.run(ctx, *only)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) run(ctx context.Context, only string) (err error) {
	wanted, err := regexp.Compile(only)
	if err != nil {
		return err
	}
	if b.dir, err = os.MkdirTemp("", "bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	defer func() { b.stopFrom(0) }()
	if err := b.startPeers(ctx); err != nil {
		return err
	}
	fmt.Println("| Case | Measured | Target | |\n|---|---|---|---|")
	for _, c := range b.cases() {
		if !wanted.MatchString(c.name) {
			continue
		}
		peers := len(b.running)
		r, err := c.run(ctx)
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
		b.stopFrom(peers)
		verdict := map[bool]string{true: "met", false: "**missed**"}[r.met]
		fmt.Printf("| %s | %s | %s | %s |\n", c.name, r.measured, r.target, verdict)
	}
	return nil
}
