package cli

import (
	"context"
	"flag"

	"github.com/arcgis-proxy/arcgis-proxy/internal/server"
)

func serve(flags *flag.FlagSet) action {
	src := sourceFlags(flags)
	selfSigned := flags.Bool("self-signed", false, "serve https with a certificate made at start, for development")
	return func(ctx context.Context, c console, _ []string) error {
		settings, err := src.loadOrReport(c)
		if err != nil {
			return err
		}
		s, err := server.New(server.Config{Settings: settings, Log: c.err, SelfSigned: *selfSigned})
		if err != nil {
			return err
		}
		return s.Run(ctx)
	}
}
