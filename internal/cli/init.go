package cli

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"path/filepath"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cli/scaffold"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

func initialise(flags *flag.FlagSet) action {
	var webMaps, services list
	flags.Var(&webMaps, "webmap", "allow the layers of this web map or scene; an item `ID` or a pasted URL; can be repeated")
	flags.Var(&services, "service", "allow this service, layer or layer item; a pasted `URL` or an item ID; can be repeated")
	envFile := flags.String("env-file", "", envFileUsage)
	caFile := flags.String("ca-file", "", "a `FILE` of PEM certificates to trust, for a private portal")

	return func(ctx context.Context, c console, _ []string) error {
		want, err := parseWanted(webMaps, services)
		if err != nil {
			return err
		}
		if want.CAFile, err = absoluteCAFile(*caFile); err != nil {
			return fmt.Errorf("--ca-file: %w", err)
		}
		env, err := config.Environment(*envFile)
		if err != nil {
			return err
		}
		want.APIKey = hasOnlyAPIKey(env)
		yaml, err := scaffold.General(want.CAFile, want.APIKey)
		if err == nil && (webMaps != nil || services != nil) {
			warn(c, unread(".env", "--env-file", *envFile))
			yaml, err = initFromPortal(ctx, c, want, env, yaml)
		}
		if err != nil {
			return err
		}
		_, err = c.out.Write(yaml)
		return err
	}
}

// parseWanted quotes neither flag, since a pasted URL may hold a token.
func parseWanted(webMaps, services []string) (want scaffold.Config, err error) {
	for _, text := range webMaps {
		id, err := scaffold.ParseID(text)
		if err != nil {
			return want, usageError("--webmap " + err.Error())
		}
		want.Maps = append(want.Maps, id)
	}
	for _, text := range services {
		s, err := scaffold.ParseService(text)
		if err != nil {
			return want, usageError("--service " + err.Error())
		}
		want.Services = append(want.Services, s)
	}
	return want, nil
}

// hasOnlyAPIKey chooses the login as the embedded default does.
func hasOnlyAPIKey(env config.Env) bool {
	key, _ := env("ARCGIS_API_KEY")
	id, _ := env("ARCGIS_CLIENT_ID")
	clientSecret, _ := env("ARCGIS_CLIENT_SECRET")
	return key != "" && id+clientSecret == ""
}

// absoluteCAFile checks the file, and names it so that the configuration can
// be saved in any directory.
func absoluteCAFile(name string) (string, error) {
	if name == "" {
		return "", nil
	}
	if _, err := outbound.TLSConfig(name); err != nil {
		return "", err
	}
	return filepath.Abs(name)
}

// initFromPortal logs in as serve would on the general configuration.
func initFromPortal(ctx context.Context, c console, want scaffold.Config, env config.Env, general []byte) ([]byte, error) {
	cfg, err := config.Parse(general, "", env)
	if err != nil {
		return nil, reportVariables(c, err)
	}
	transport, err := outbound.NewTransport(outbound.Config{CAFile: cfg.Outbound.CAFile, ConnectTimeout: cfg.Limits.ConnectTimeout})
	if err != nil {
		return nil, err
	}
	defer transport.CloseIdleConnections()
	want.App = cfg.Credentials["app"]
	want.Upstream = upstream.Config{Transport: transport, TokenParam: "token", Timeout: cfg.Limits.UpstreamTimeout, Limits: cfg.Limits}
	want.Load = func(yaml []byte) (*config.Config, error) { return config.Parse(yaml, "", env) }
	yaml, warnings, err := scaffold.FromPortal(ctx, want)
	if err != nil {
		return nil, err
	}
	for _, w := range warnings {
		fmt.Fprintf(c.err, "arcgis-proxy init: warning: %s\n", w)
	}
	return yaml, nil
}

// reportVariables words the general configuration's problems for someone who
// has not seen its lines and keys.
func reportVariables(c console, err error) error {
	problems, ok := errors.AsType[config.Problems](err)
	if !ok {
		return err
	}
	subjects := map[string]string{ //nolint:gosec // Names of keys, not their values.
		"credentials.app.portal":        "ARCGIS_PORTAL_URL: ",
		"credentials.app.client_id":     "the client ID: ",
		"credentials.app.client_secret": "the client secret: ",
		"credentials.app.key":           "ARCGIS_API_KEY: ",
	}
	for _, p := range problems {
		fmt.Fprintf(c.err, "arcgis-proxy init: %s%s\n", subjects[p.Key], p.Message)
	}
	return errReported
}
