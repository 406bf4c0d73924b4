// Command demo runs arcgis-proxy against a simulated ArcGIS, with a page that
// shows what it does. It prints the variables with which the guides use that
// simulator. It needs no account and no network.
//
// Usage:
//
//	go run ./cmd/demo [--port N]
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/arcgis-proxy/arcgis-proxy/docs/guides"
	"github.com/arcgis-proxy/arcgis-proxy/internal/demo"
)

func main() { os.Exit(run()) }

func run() int {
	flags := flag.NewFlagSet("demo", flag.ExitOnError)
	port := flags.Int("port", 0, "the page's port on 127.0.0.1 (default: any free one)")
	_ = flags.Parse(os.Args[1:]) // It exits on an error.
	if flags.NArg() > 0 || *port < 0 || *port > 65535 {
		fmt.Fprintln(os.Stderr, "usage: demo [--port N], with N up to 65535")
		return 2
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if err := demo.Run(ctx, demo.Config{Port: *port, Tutorial: guides.Tutorial, Out: os.Stdout, Log: os.Stderr}); err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		return 1
	}
	return 0
}
