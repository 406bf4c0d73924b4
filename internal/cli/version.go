package cli

import (
	"context"
	"flag"
	"fmt"
	"runtime"

	"github.com/arcgis-proxy/arcgis-proxy/internal/buildinfo"
)

func version(*flag.FlagSet) action {
	return func(_ context.Context, c console, _ []string) error {
		_, err := fmt.Fprintf(c.out, "arcgis-proxy %s (%s, %s/%s)\n", buildinfo.Version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
		return err
	}
}
