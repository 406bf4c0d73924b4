package config

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/textfile"
)

// Env looks up a variable, as os.LookupEnv does.
type Env func(name string) (string, bool)

// Environment returns the process's variables over those of envFile, which
// may be "". A variable that is empty in the process does not hide the file's.
//
// The file has NAME=value lines, with optional "export" and # comments. Single
// quotes are literal, double quotes take backslash escapes, and $ is never
// expanded.
func Environment(envFile string) (Env, error) {
	if envFile == "" {
		return os.LookupEnv, nil
	}
	text, err := textfile.Read(envFile)
	if err != nil {
		return nil, fmt.Errorf("cannot read the env file: %w", err)
	}
	vars, err := parseEnvFile(text)
	if err != nil {
		return nil, fmt.Errorf("env file %s: %w", envFile, err)
	}
	return func(name string) (string, bool) {
		value, set := os.LookupEnv(name)
		if fromFile, ok := vars[name]; ok && value == "" {
			return fromFile, true
		}
		return value, set
	}, nil
}

var (
	assignment   = regexp.MustCompile(`^(?:export\s+)?([A-Za-z_][\w.-]*)\s*=(.*)$`)
	singleQuoted = regexp.MustCompile(`^'([^']*)'\s*(?:#.*)?$`)
	doubleQuoted = regexp.MustCompile(`^"((?:[^"\\]|\\.)*)"\s*(?:#.*)?$`)
	endComment   = regexp.MustCompile(`\s#.*$`)
)

// parseEnvFile is written here because dotenv libraries expand $ inside a
// secret, and quote the line when it is malformed. The last assignment wins.
func parseEnvFile(text string) (map[string]string, error) {
	unescape := strings.NewReplacer(`\\`, `\`, `\"`, `"`, `\$`, `$`, `\n`, "\n", `\r`, "\r", `\t`, "\t")
	vars := map[string]string{}
	var faults []error
	for i, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		m := assignment.FindStringSubmatch(line)
		if m == nil {
			faults = append(faults, fmt.Errorf("line %d: is not an assignment; write NAME=value", i+1))
			continue
		}
		name, value := m[1], strings.TrimSpace(m[2])
		single, double := singleQuoted.FindStringSubmatch(value), doubleQuoted.FindStringSubmatch(value)
		switch {
		case single != nil:
			vars[name] = single[1]
		case double != nil:
			vars[name] = unescape.Replace(double[1])
		case strings.IndexAny(value, `'"`) == 0:
			faults = append(faults, fmt.Errorf("line %d: has an unclosed quote, or text after one; end the line at the closing quote", i+1))
		default:
			vars[name] = strings.TrimSpace(endComment.ReplaceAllString(m[2], ""))
		}
	}
	return vars, errors.Join(faults...)
}
