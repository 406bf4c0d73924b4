package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
)

// A loading returns the CPU seconds that it takes to load some routes.
type loading func(ctx context.Context, routes int) (float64, error)

func (b *bench) loadingTable() table {
	return table{[]string{"Loading routes", "CPU for 100", "CPU for 1,000", "× 100"}, []row{
		{"`check`", b.grown(b.checked)},
		{"`import`", b.grown(b.imported)},
		{"Start-up, to the first answer", b.grown(b.started)},
	}}
}

func (b *bench) grown(load loading) measurement {
	return func(ctx context.Context) ([]string, error) {
		var few, many, ratios []float64
		for range b.rounds {
			small, err := load(ctx, 100)
			if err != nil {
				return nil, err
			}
			large, err := load(ctx, 1000)
			if err != nil {
				return nil, err
			}
			few, many, ratios = append(few, small), append(many, large), append(ratios, large/small)
		}
		return []string{fmt.Sprintf("%.3f s", middle(few)), fmt.Sprintf("%.3f s", middle(many)), times(middle(ratios))}, nil
	}
}

// policedRoutes is a configuration in which each route has a guard and a policy of its own.
func policedRoutes(n int) string {
	var guards, routes strings.Builder
	for i := range n {
		fmt.Fprintf(&guards, "  g%d: {origins: [%s], session: staff, rate_limits: [{per: ip, requests: 600, window: 1m}]}\n", i, origin)
		fmt.Fprintf(&routes, `  r%d:
    upstream: https://UPSTREAM%s/S%[1]d/FeatureServer
    credential: app
    guard: g%[1]d
    allow: [read, edit]
    policy:
      - {when: {role: admin}, layers: all}
      - layers:
          0: {rows: {region: {claim: regions}}, fields: [address, status], edit: {operations: [update], on_update: {editor: {claim: sub}}}}
          1: {owner: {field: reporter}}
`, i, services)
	}
	return `version: 1
listen: LISTEN
admin: {listen: "off"}
secret_keys: [` + key + `]
outbound: {ca_file: cert.pem}
credentials: {app: {type: client_credentials, portal: "https://UPSTREAM", client_id: bench, client_secret: bench}}
sessions: {staff: {type: jwt, issuer: bench, audience: bench, hmac_secret: ` + key + `}}
guards:
` + guards.String() + "routes:\n" + routes.String()
}

func (b *bench) checked(ctx context.Context, routes int) (float64, error) {
	text := strings.NewReplacer("LISTEN", "127.0.0.1:8080", "UPSTREAM", b.upstream.addr).Replace(policedRoutes(routes))
	return b.command(ctx, text, routes, "check", "--config")
}

// imported gives each entry a login of its own. A proxy.config has no policies.
func (b *bench) imported(ctx context.Context, routes int) (float64, error) {
	var text strings.Builder
	text.WriteString(`<ProxyConfig allowedReferers="` + origin + `" mustMatch="true"><serverUrls>`)
	for i := range routes {
		fmt.Fprintf(&text, `<serverUrl url="https://gis.example.com%s/S%d/FeatureServer" matchAll="true" `+
			`username="user%[2]d" password="a-password-%[2]d" rateLimit="600" rateLimitPeriod="1"/>`, services, i)
	}
	text.WriteString("</serverUrls></ProxyConfig>")
	secrets := b.file("imported.env")
	defer os.Remove(secrets)
	return b.command(ctx, text.String(), routes, "import", "--env-file", secrets)
}

// command runs the proxy on a file that holds input, and requires it to print every route.
func (b *bench) command(ctx context.Context, input string, routes int, args ...string) (float64, error) {
	file := b.file("loaded")
	if err := os.WriteFile(file, []byte(input), 0o600); err != nil {
		return 0, err
	}
	cmd := exec.CommandContext(ctx, b.binary, append(args, file)...)
	cmd.Env = b.env()
	out, err := cmd.CombinedOutput()
	if last := fmt.Sprintf("/S%d/", routes-1); err != nil || !strings.Contains(string(out), last) {
		return 0, fmt.Errorf("%s did not print %s (%v): %.1000s", args[0], last, err, out) //nolint:errorlint // err may be nil
	}
	return (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(), nil
}

func (b *bench) started(ctx context.Context, routes int) (float64, error) {
	defer b.stopFrom(len(b.running))
	s, err := b.start(ctx, proxyCore, policedRoutes(routes), b.binary, "serve", "--config", "CONFIG")
	if err != nil {
		return 0, err
	}
	if _, err := fetch(ctx, io.Discard, http.MethodGet, s.url("/"), nil); err != nil {
		return 0, err
	}
	used, err := s.cpu()
	return used.Seconds(), err
}
