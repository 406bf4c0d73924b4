package wiring

import "github.com/arcgis-proxy/arcgis-proxy/internal/policy"

// rememberLayers gives each policy what the last configuration had learned of its
// service, whatever has become of its rules.
func (in *Instance) rememberLayers() error {
	for _, m := range in.routes.Mounts() {
		r := m.Route
		if r.Policy == nil {
			continue
		}
		login := in.Settings.Credentials[r.Credential]
		memory, err := obtain(in.lease, func() (*policy.Memory, error) { return policy.NewMemory(), nil },
			r.Name, m.Upstream.String(), login, in.Settings.Credentials[login.WebTier])
		if err != nil {
			return err
		}
		r.Policy.Remember(memory)
	}
	return nil
}
