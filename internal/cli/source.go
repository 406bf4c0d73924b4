package cli

import (
	"cmp"
	"errors"
	"flag"
	"fmt"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

// source is where a command finds its configuration.
type source struct{ path, envFile string }

func sourceFlags(flags *flag.FlagSet) *source {
	s := &source{}
	flags.StringVar(&s.path, "config", "", "the configuration `FILE` (default: the embedded one)")
	flags.StringVar(&s.envFile, "env-file", "", "a `FILE` of NAME=value lines, for variables that the environment lacks")
	return s
}

func (s *source) name() string { return cmp.Or(s.path, "the default configuration") }

func (s *source) load() (*config.Config, error) {
	env, err := config.Environment(s.envFile)
	if err != nil {
		return nil, err
	}
	return config.Load(s.path, env)
}

// loadOrReport prints each mistake on a line of its own.
func (s *source) loadOrReport(c console) (*config.Config, error) {
	cfg, err := s.load()
	problems, ok := errors.AsType[config.Problems](err)
	if !ok {
		return cfg, err
	}
	for _, p := range problems {
		fmt.Fprintf(c.err, "%s: %s\n", s.name(), p)
	}
	return nil, errReported
}

func (s *source) reportWarnings(c console, cfg *config.Config) {
	for _, w := range cfg.Warnings {
		fmt.Fprintf(c.err, "%s: warning: %s\n", s.name(), w)
	}
}
