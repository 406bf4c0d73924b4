package tracing

import (
	"fmt"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// settings is what the proxy must know of the OTEL_* variables. The SDK reads them
// too, but meets a mistake with a default, and a line on standard error that is not JSON.
type settings struct {
	on bool
	// secrets are the values of the headers sent to the collector.
	secrets []string
}

// Check reports the first mistake in the OTEL_* variables. It quotes no value that may be a secret.
func Check() error {
	_, err := readEnvironment()
	return err
}

func readEnvironment() (s settings, err error) {
	name, endpoint := exporterVariable("ENDPOINT")
	if endpoint == "" || word("OTEL_SDK_DISABLED") == "true" || word("OTEL_TRACES_EXPORTER") == "none" {
		return s, nil
	}
	u, err := url.Parse(endpoint)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil || u.RawQuery != "" {
		return s, fmt.Errorf("%s must be an http or https URL with no user name or query, such as http://localhost:4318", name)
	}
	protocol, _ := exporterVariable("PROTOCOL")
	for _, err := range []error{
		oneOf(protocol, "http/protobuf", "http/json"),
		oneOf("OTEL_TRACES_EXPORTER", "otlp", "none"),
		oneOf("OTEL_TRACES_SAMPLER", "always_on", "always_off", "traceidratio", "parentbased_always_on", "parentbased_always_off", "parentbased_traceidratio"),
		checkRatio(),
	} {
		if err != nil {
			return s, err
		}
	}
	s.secrets, err = headerValues()
	s.on = err == nil
	return s, err
}

func variable(name string) string { return strings.TrimSpace(os.Getenv(name)) }

func word(name string) string { return strings.ToLower(variable(name)) }

// exporterVariable returns the variable for traces if it is set, or else the one for all signals.
func exporterVariable(suffix string) (name, value string) {
	name = "OTEL_EXPORTER_OTLP_TRACES_" + suffix
	if variable(name) == "" {
		name = "OTEL_EXPORTER_OTLP_" + suffix
	}
	return name, variable(name)
}

func oneOf(name string, allowed ...string) error {
	if value := word(name); value != "" && !slices.Contains(allowed, value) {
		return fmt.Errorf("%s is %q, but the proxy supports only %s", name, value, strings.Join(allowed, ", "))
	}
	return nil
}

func checkRatio() error {
	value := variable("OTEL_TRACES_SAMPLER_ARG")
	if value == "" || !strings.HasSuffix(word("OTEL_TRACES_SAMPLER"), "traceidratio") {
		return nil
	}
	if ratio, err := strconv.ParseFloat(value, 64); err == nil && ratio >= 0 && ratio <= 1 {
		return nil
	}
	return fmt.Errorf("OTEL_TRACES_SAMPLER_ARG is %q, but must be a number from 0 to 1, such as 0.1", value)
}

func headerValues() (values []string, _ error) {
	name, list := exporterVariable("HEADERS")
	if list == "" {
		return nil, nil
	}
	for i, pair := range strings.Split(list, ",") {
		key, escaped, found := strings.Cut(pair, "=")
		value, err := url.PathUnescape(escaped)
		if !found || err != nil || !httpguts.ValidHeaderFieldName(strings.TrimSpace(key)) || !httpguts.ValidHeaderFieldValue(value) {
			return nil, fmt.Errorf("%s: entry %d must be NAME=VALUE, with a percent-encoded value", name, i+1)
		}
		values = append(values, strings.TrimSpace(value))
	}
	return values, nil
}
