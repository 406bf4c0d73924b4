package cli

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"

	"github.com/arcgis-proxy/arcgis-proxy/internal/cli/importer"
)

func importConfig(flags *flag.FlagSet) action {
	name := flags.String("dialect", "", "the `NAME` of the resource-proxy version that you ran: dotnet, java or php")
	keepHTTP := flags.Bool("keep-http", false, "leave the servers that have no login on plain http")
	allowEdits := flags.Bool("allow-edits", false, "let the routes that have a login edit and delete, as resource-proxy did")
	envFile := flags.String("env-file", "", "the `FILE` to add the secrets to, such as .env; only you can read it (mode 0600)")

	return func(_ context.Context, c console, operands []string) error {
		dialect := importer.Dialect(*name)
		switch dialect {
		case "", importer.DotNet, importer.Java, importer.PHP:
		default:
			return usageError("--dialect must be dotnet, java or php")
		}
		data, err := readProxyConfig(operands[0])
		if err != nil {
			return err
		}
		result, err := importer.Convert(data, importer.Options{Dialect: dialect, KeepHTTP: *keepHTTP, AllowEdits: *allowEdits})
		for _, w := range result.Warnings {
			fmt.Fprintf(c.err, "arcgis-proxy import: warning: %s\n", w)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", operands[0], err)
		}
		for _, notice := range result.Notices {
			fmt.Fprintf(c.err, "arcgis-proxy import: %s\n", notice)
		}
		if *envFile != "" {
			if err := importer.WriteEnvFile(*envFile, result.Variables); err != nil {
				return fmt.Errorf("--env-file: %w", err)
			}
		} else if len(result.Variables) > 0 {
			fmt.Fprintln(c.err, "arcgis-proxy import: no secret was written. Run it again with --env-file FILE, or set these variables:")
			for _, v := range result.Variables {
				fmt.Fprintf(c.err, "  %s: %s\n", v.Name, v.Source)
			}
		}
		_, err = c.out.Write(result.YAML)
		return err
	}
}

// readProxyConfig is bounded, so that a wrong path cannot fill memory.
func readProxyConfig(path string) ([]byte, error) {
	const largest = 1 << 20
	f, err := os.Open(path) //nolint:gosec // The operator names the file.
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	data, err := io.ReadAll(io.LimitReader(f, largest+1))
	if len(data) > largest {
		return nil, fmt.Errorf("%s is larger than 1 MiB; give resource-proxy's proxy.config", path)
	}
	return data, err
}
