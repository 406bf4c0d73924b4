package cli

import (
	"context"
	"flag"
	"fmt"

	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
	"github.com/arcgis-proxy/arcgis-proxy/internal/tracing"
)

func check(flags *flag.FlagSet) action {
	src := sourceFlags(flags)
	return func(_ context.Context, c console, _ []string) error {
		cfg, err := src.loadOrReport(c)
		if err != nil {
			return err
		}
		src.reportWarnings(c, cfg) // first, since one may explain an error below
		if err := telemetry.CheckFile(cfg.Log.File); err != nil {
			warn(c, []string{err.Error()}) // the proxy may run under another account
		}
		if err := tracing.Check(); err != nil {
			return err
		}
		table, err := route.NewTable(cfg)
		if err == nil {
			err = table.CheckUsable()
		}
		if err != nil {
			return err
		}
		fmt.Fprintf(c.out, "%s is valid. It serves:\n", src.name())
		for _, m := range table.Mounts() {
			fmt.Fprintf(c.out, "  %s -> %s\n", m.URL, m.Upstream)
		}
		return nil
	}
}
