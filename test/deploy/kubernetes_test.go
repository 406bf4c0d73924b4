package deploy

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

const (
	pod        = "Deployment.0.spec.template."
	container  = pod + "spec.containers.0."
	configName = "ConfigMap.0.metadata.name"
)

// manifests are Kubernetes objects, by kind.
type manifests map[string]any

// render runs tools/manifests on a kustomization.
func render(t *testing.T, tool, dir string) (m manifests) {
	t.Helper()
	must(t, json.Unmarshal([]byte(output(t, command(t, dir, nil, tool, "."))), &m))
	return m
}

func (m manifests) at(t *testing.T, path string) any {
	t.Helper()
	var v any = map[string]any(m)
	for step := range strings.SplitSeq(path, ".") {
		switch node := v.(type) {
		case map[string]any:
			v = node[step]
		case []any: // the step is a digit
			v = node[step[0]-'0']
		}
		if v == nil {
			t.Fatalf("the manifests have no %s", path)
		}
	}
	return v
}

// wantSound holds the checks that kustomize's output and Helm's must both pass.
func (m manifests) wantSound(t *testing.T) {
	t.Helper()
	// A reference that misses its target passes every schema.
	for _, same := range [][2]string{
		{"Deployment.0.spec.selector.matchLabels", pod + "metadata.labels"},
		{pod + "spec.topologySpreadConstraints.0.labelSelector.matchLabels", pod + "metadata.labels"},
		{"Service.0.spec.selector", pod + "metadata.labels"},
		{"PodDisruptionBudget.0.spec.selector.matchLabels", pod + "metadata.labels"},
		{"NetworkPolicy.0.spec.podSelector.matchLabels", pod + "metadata.labels"},
		{"ServiceMonitor.0.spec.selector.matchLabels", "Service.0.metadata.labels"},
		{"ServiceMonitor.0.spec.endpoints.0.port", "Service.0.spec.ports.1.name"},
		{"Service.0.spec.ports.0.targetPort", container + "ports.0.name"},
		{"Service.0.spec.ports.1.targetPort", container + "ports.1.name"},
		{"NetworkPolicy.0.spec.ingress.0.ports.0.port", container + "ports.0.name"},
		{"NetworkPolicy.0.spec.ingress.1.ports.0.port", container + "ports.1.name"},
		{container + "livenessProbe.httpGet.port", container + "ports.1.name"},
		{container + "readinessProbe.httpGet.port", container + "ports.1.name"},
		{pod + "spec.volumes.0.projected.sources.0.configMap.name", "ConfigMap.0.metadata.name"},
	} {
		if diff := cmp.Diff(m.at(t, same[0]), m.at(t, same[1])); diff != "" {
			t.Errorf("%s and %s differ:\n%s", same[0], same[1], diff)
		}
	}
	// The Pod Security Standard "restricted", and a read-only root.
	for path, want := range map[string]any{
		pod + "spec.securityContext.runAsNonRoot":              true,
		pod + "spec.securityContext.seccompProfile.type":       "RuntimeDefault",
		container + "securityContext.allowPrivilegeEscalation": false,
		container + "securityContext.capabilities.drop.0":      "ALL",
		container + "securityContext.readOnlyRootFilesystem":   true,
	} {
		if got := m.at(t, path); got != want {
			t.Errorf("%s is %v, want %v", path, got, want)
		}
	}
	wantValid(t, m.at(t, "ConfigMap.0.data").(map[string]any)["proxy.yaml"].(string),
		proxytest.File("client-id", proxytest.ClientID), proxytest.File("client-secret", proxytest.ClientSecret),
		proxytest.File("redis-url", "redis://127.0.0.1:6379/0"), proxytest.File("secret-keys", secretKey+"\n"))
}

func TestKubernetes(t *testing.T) {
	tool, source := filepath.Join(t.TempDir(), "manifests"), tracked(t, "deploy/kubernetes")
	output(t, command(t, tracked(t, "tools/manifests"), proxytest.ReleaseBuild(), "go", "build", "-buildvcs=false", "-o", tool, "."))
	kustomized := render(t, tool, source+"/monitored")
	kustomized.wantSound(t)

	t.Run("a misspelt field is caught", func(t *testing.T) {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS(source)))
		write(t, dir+"/base/deployment.yaml", shipped(t, "deploy/kubernetes/base/deployment.yaml", "readOnlyRootFilesystem", "readOnlyRootFileSystem"))
		if out, err := command(t, dir, nil, tool, "base").CombinedOutput(); err == nil || !strings.Contains(string(out), "unknown field") {
			t.Errorf("got %v: %.300s", err, out)
		}
	})
	t.Run("a changed configuration does not reach the old pods", func(t *testing.T) {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS(source)))
		write(t, dir+"/base/proxy.yaml", shipped(t, "deploy/kubernetes/base/proxy.yaml", "requests: 600", "requests: 60"))
		if name := render(t, tool, dir+"/monitored").at(t, configName); name == kustomized.at(t, configName) {
			t.Errorf("both configurations are in %s", name)
		}
	})
	t.Run("Helm", func(t *testing.T) { testChart(t, tool, kustomized) })
}

func testChart(t *testing.T, tool string, kustomized manifests) {
	// With no cluster named, helm can call none.
	offline := []string{"KUBECONFIG=" + os.DevNull, "HOME=" + t.TempDir()}
	chart := tracked(t, "deploy/helm/arcgis-proxy")
	helm := func(verb string, flags ...string) *exec.Cmd {
		required := []string{"--set-file", "config=deploy/kubernetes/base/proxy.yaml", "--set", "image.repository=registry.example.com/arcgis-proxy,image.tag=dev"}
		return command(t, proxytest.Root(t), offline, slices.Concat(strings.Fields("helm "+verb), []string{chart}, required, flags)...)
	}
	install := func(flags ...string) manifests {
		output(t, helm("lint --strict", flags...))
		dir := t.TempDir()
		write(t, dir+"/chart.yaml", output(t, helm("template maps", flags...)))
		write(t, dir+"/kustomization.yaml", "resources: [chart.yaml]")
		return render(t, tool, dir)
	}

	plain := install("--set", "serviceMonitor.enabled=true")
	plain.wantSound(t)
	for _, path := range []string{
		"ConfigMap.0.data", "Deployment.0.spec.replicas", "Deployment.0.spec.strategy", pod + "spec.containers", pod + "spec.securityContext",
		pod + "spec.terminationGracePeriodSeconds", pod + "spec.automountServiceAccountToken", pod + "spec.volumes.0.projected.sources.1",
		"NetworkPolicy.0.spec.ingress", "NetworkPolicy.0.spec.egress", "Service.0.spec.ports",
	} {
		if diff := cmp.Diff(kustomized.at(t, path), plain.at(t, path)); diff != "" {
			t.Errorf("%s (-kustomize +Helm):\n%s", path, diff)
		}
	}

	changed := func(old, text string) string {
		return "--set-file=config=" + write(t, filepath.Join(t.TempDir(), "proxy.yaml"), shipped(t, "deploy/kubernetes/base/proxy.yaml", old, text))
	}
	full := install(changed("# The ingress", "# {{ .Release.Name }}: the ingress"), "--values", write(t, filepath.Join(t.TempDir(), "values.yaml"), `
image: {pullSecrets: [pull]}
secret: "007"
env: [{name: HTTPS_PROXY, value: "http://squid:3128"}]
replicas: 5
resources: {limits: {memory: 1Gi}}
terminationGracePeriodSeconds: 90
podAnnotations: {team: gis}
nodeSelector: {pool: web}
tolerations: [{key: spot, operator: Exists}]
ingress: {host: maps.example.com, className: nginx, tlsSecret: tls, annotations: {issuer: acme}}
networkPolicy: {ingressNamespace: edge, monitoringNamespace: metrics, extraPorts: [3128]}
serviceMonitor: {enabled: true, labels: {release: prometheus}}
`))
	full.wantSound(t)
	const backend = "Ingress.0.spec.rules.0.http.paths.0.backend.service."
	namespace := func(name string) any { return map[string]any{"kubernetes.io/metadata.name": name} }
	for path, want := range map[string]any{
		pod + "spec.imagePullSecrets.0.name":                                  "pull",
		pod + "spec.volumes.0.projected.sources.1.secret.name":                "007",
		container + "env.0.name":                                              "HTTPS_PROXY",
		"Deployment.0.spec.replicas":                                          5.0,
		container + "resources.limits.memory":                                 "1Gi",
		pod + "spec.terminationGracePeriodSeconds":                            90.0,
		pod + "metadata.annotations.team":                                     "gis",
		pod + "spec.nodeSelector.pool":                                        "web",
		pod + "spec.tolerations.0.key":                                        "spot",
		"Ingress.0.metadata.annotations.issuer":                               "acme",
		"Ingress.0.spec.ingressClassName":                                     "nginx",
		"Ingress.0.spec.tls.0.secretName":                                     "tls",
		"Ingress.0.spec.rules.0.host":                                         "maps.example.com",
		backend + "name":                                                      full.at(t, "Service.0.metadata.name"),
		backend + "port.name":                                                 "http",
		"NetworkPolicy.0.spec.ingress.0.from.0.namespaceSelector.matchLabels": namespace("edge"),
		"NetworkPolicy.0.spec.ingress.1.from.0.namespaceSelector.matchLabels": namespace("metrics"),
		"NetworkPolicy.0.spec.egress.4.ports.0.port":                          3128.0,
		"ServiceMonitor.0.metadata.labels.release":                            "prometheus",
	} {
		if got := full.at(t, path); !cmp.Equal(got, want) {
			t.Errorf("%s is %v, want %v", path, got, want)
		}
	}
	if full.at(t, configName) == plain.at(t, configName) {
		t.Error("a changed configuration would reach the old pods")
	}
	if got := full.at(t, "ConfigMap.0.metadata.annotations"); !cmp.Equal(got, map[string]any{"helm.sh/resource-policy": "keep"}) {
		t.Errorf("an upgrade would delete the old pods' ConfigMap, whose annotations are %v", got)
	}

	noRedis := changed("redis: {", "# redis: {")
	least := install(noRedis, "--set", "replicas=1,networkPolicy.enabled=false,stateStorageClass=fast")
	if len(least) != 6 {
		t.Errorf("got %d kinds of object, want only a ConfigMap, Deployment, Pod, Service, PodDisruptionBudget and PersistentVolumeClaim", len(least))
	}
	for path, want := range map[string]any{
		"Pod.0.spec.containers.0.args.0":                       "check",
		"Pod.0.spec.containers.0.image":                        least.at(t, container+"image"),
		"Pod.0.metadata.annotations.config":                    least.at(t, "ConfigMap.0.data").(map[string]any)["proxy.yaml"],
		"Deployment.0.spec.strategy.type":                      "Recreate",
		"PersistentVolumeClaim.0.spec.storageClassName":        "fast",
		pod + "spec.volumes.2.persistentVolumeClaim.claimName": least.at(t, "PersistentVolumeClaim.0.metadata.name"),
		container + "volumeMounts.2.mountPath":                 "/var/lib/arcgis-proxy",
	} {
		if got := least.at(t, path); got != want {
			t.Errorf("without Redis, %s is %v, want %v", path, got, want)
		}
	}
	// Windows PowerShell's > writes UTF-16, which Helm reads but cannot put in a ConfigMap.
	ascii := read(t, filepath.Join(proxytest.Root(t), "deploy/kubernetes/base/proxy.yaml"))
	utf16 := write(t, t.TempDir()+"/proxy.yaml", "\xff\xfe"+strings.Join(strings.Split(ascii, ""), "\x00")+"\x00")
	for flag, want := range map[string]string{
		"--set-file=config=" + utf16:                       "save it as UTF-8",
		"--set=image.repository=":                          "image.repository is empty",
		"--set=image.tag=":                                 "image.tag is empty",
		"--set=replica=2":                                  "replica",
		"--set-file=config=" + os.DevNull:                  "--set-file config=proxy.yaml",
		changed("routes:", "routes: ["):                    "config is not YAML",
		changed("listen: :8080", "listen: 127.0.0.1:8080"): "listen: :8080",
		changed("admin: {", "# admin: {"):                  "where the probes call",
		noRedis:                                            "must have redis",
	} {
		if out, err := helm("template maps", flag).CombinedOutput(); err == nil || !strings.Contains(string(out), want) {
			t.Errorf("%s: got %v, want an error with %q: %.300s", flag, err, want, out)
		}
	}
}
