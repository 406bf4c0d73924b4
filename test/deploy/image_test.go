package deploy

import (
	"bytes"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

const caBundle = "/etc/ssl/certs/ca-certificates.crt"

// image is a container of the Dockerfile's image, in a store of its own.
type image struct {
	store, container, root string
	config                 struct {
		User                 string
		Env, Entrypoint, Cmd []string
		Healthcheck          struct{ Test []string }
	}
}

func (im *image) buildah(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	global := []string{"buildah", "--storage-driver", "vfs", "--root", im.store + "/root", "--runroot", im.store + "/run"}
	return command(t, im.store, []string{"BUILDAH_ISOLATION=chroot"}, append(global, args...)...)
}

// standIn makes an image to take the place of the golang one, which needs a
// registry. It returns the arguments that mount this machine's Go into it.
func (im *image) standIn(t *testing.T, name string) (volumes []string) {
	t.Helper()
	container := output(t, im.buildah(t, "from", "scratch"))
	root := output(t, im.buildah(t, "mount", container))
	files := []string{"/bin/sh", "/bin/mkdir", caBundle}
	libraries := output(t, command(t, "/", nil, "ldd", "/bin/sh", "/bin/mkdir"))
	for _, match := range regexp.MustCompile(`(/\S+) \(0x`).FindAllStringSubmatch(libraries, -1) {
		files = append(files, match[1])
	}
	for _, file := range files {
		write(t, root+file, read(t, file))
	}
	must(t, os.Mkdir(root+"/tmp", 0o777))

	output(t, command(t, proxytest.Root(t), nil, "go", "mod", "download"))
	config := []string{"config", "--env", "PATH=/goroot/bin:/bin", "--env", "GOPROXY=off", "--env", "HOME=/tmp"}
	for _, variable := range []string{"GOROOT", "GOMODCACHE", "GOCACHE"} {
		inside := "/" + strings.ToLower(variable)
		config = append(config, "--env", variable+"="+inside)
		volumes = append(volumes, "--volume", output(t, command(t, proxytest.Root(t), nil, "go", "env", variable))+":"+inside)
	}
	output(t, im.buildah(t, append(config, container)...))
	output(t, im.buildah(t, "commit", "--quiet", "--rm", container, name))
	return volumes
}

func buildImage(t *testing.T) *image {
	t.Helper()
	proxytest.Slow(t, "builds the image")
	proxytest.Require(t, "buildah")
	if _, err := os.Stat(caBundle); err != nil || os.Geteuid() != 0 {
		proxytest.Skip(t, "building the image needs root and "+caBundle)
	}
	proxytest.Binary(t, "arcgis-proxy") // makes the sources inputs of the test
	tracked(t, ".dockerignore")

	// Not t.TempDir, whose parent the image's user cannot enter.
	store, err := os.MkdirTemp("", "image-")
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(store)) })
	must(t, os.Chmod(store, 0o755))
	im := &image{store: store}

	// The OCI format has no HEALTHCHECK.
	build := []string{"bud", "--format", "docker", "--pull-never", "--file", tracked(t, "Dockerfile"), "--tag", "localhost/proxy",
		"--build-arg", "GO_IMAGE=localhost/go", "--build-arg", "VERSION=" + version, "--platform", "linux/" + runtime.GOARCH}
	output(t, im.buildah(t, slices.Concat(build, im.standIn(t, "localhost/go"), []string{proxytest.Root(t)})...))

	var inspected struct {
		Docker struct{ Config json.RawMessage }
	}
	must(t, json.Unmarshal([]byte(output(t, im.buildah(t, "inspect", "--type", "image", "localhost/proxy"))), &inspected))
	must(t, json.Unmarshal(inspected.Docker.Config, &im.config))
	im.container = output(t, im.buildah(t, "from", "--pull-never", "localhost/proxy"))
	im.root = output(t, im.buildah(t, "mount", im.container))
	return im
}

func (im *image) run(t *testing.T, env []string, args ...string) *exec.Cmd {
	t.Helper()
	run := []string{"run"}
	for _, pair := range env {
		run = append(run, "--env", pair)
	}
	return im.buildah(t, slices.Concat(run, []string{im.container, "--"}, args)...)
}

// runReadOnly does what "docker run --read-only" does and buildah cannot, in a
// mount namespace that ends with the process. mounts is a shell command.
func (im *image) runReadOnly(t *testing.T, mounts string, env []string, args ...string) *exec.Cmd {
	t.Helper()
	script := fmt.Sprintf(`mount --bind -o ro "$ROOT" "$ROOT"; %s; exec %s --userspec=%s "$ROOT" "$@"`, mounts, proxytest.Require(t, "chroot"), im.config.User)
	cmd := command(t, "/", nil, append([]string{"unshare", "--mount", "sh", "-ec", script, "sh"}, args...)...)
	cmd.Env = slices.Concat(im.config.Env, env, []string{"ROOT=" + im.root, "PATH=" + os.Getenv("PATH")})
	return cmd
}

func TestImage(t *testing.T) {
	im := buildImage(t)

	t.Run("contents", func(t *testing.T) {
		var files []string
		var size int
		must(t, fs.WalkDir(os.DirFS(im.root), ".", func(path string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				files, size = append(files, "/"+path), size+len(read(t, im.root, path))
			}
			return err
		}))
		if diff := cmp.Diff([]string{"/arcgis-proxy", caBundle}, files); diff != "" {
			t.Errorf("files (-want +got):\n%s", diff)
		}
		if t.Logf("%.1f MB uncompressed", float64(size)/1e6); size >= 50e6 {
			t.Error("the image is 50 MB or more")
		}
		if !x509.NewCertPool().AppendCertsFromPEM([]byte(read(t, im.root, caBundle))) {
			t.Error("the image has no CA roots")
		}
		if !regexp.MustCompile(`^[1-9]\d*:[1-9]\d*$`).MatchString(im.config.User) {
			t.Errorf("the user is %q, want numbers that are not root's", im.config.User)
		}
		if !slices.Contains(im.config.Env, "ARCGIS_PROXY_LISTEN=:8080") {
			t.Errorf("with %q, a published port would reach nothing", im.config.Env)
		}
		if got := output(t, im.run(t, nil, append(im.config.Entrypoint, "version")...)); !strings.Contains(got, version) {
			t.Errorf("version printed %q, want %s", got, version)
		}
	})

	t.Run("serves from variables alone", func(t *testing.T) {
		listen, admin := proxytest.FreeAddr(t), proxytest.FreeAddr(t)
		env := startArcGIS(t).env(listen, admin)
		test := im.config.Healthcheck.Test
		if len(test) < 2 || test[0] != "CMD" {
			t.Fatalf("HEALTHCHECK is %q, want a command that needs no shell", test)
		}
		if im.run(t, env, test[1:]...).Run() == nil {
			t.Error("HEALTHCHECK passes with no proxy running")
		}
		stop := serve(t, im.run(t, env, slices.Concat(im.config.Entrypoint, im.config.Cmd)...), healthy(t, admin))
		wantProxied(t, listen)
		output(t, im.run(t, env, test[1:]...))
		stop()
		proxytest.Eventually(t, "the container to stop", func() bool { return !healthy(t, admin)() })
	})

	write(t, filepath.Join(im.root, "proxy.yaml"), `
version: 1
listen: ${ARCGIS_PROXY_LISTEN}
admin: {listen: "${ARCGIS_PROXY_ADMIN_LISTEN}"}
credentials:
  app: {type: client_credentials, portal: "${ARCGIS_PORTAL_URL}", client_id: "${ARCGIS_CLIENT_ID}", client_secret: "${ARCGIS_CLIENT_SECRET}"}
routes:
  trees: {upstream: "${ARCGIS_PORTAL_URL}`+simulator.TreesPath+`", credential: app, guard: none, allow: [read, addAttachment]}
`)
	// The last case shows that the upload does spool, and that the root is read-only.
	for _, tc := range []struct {
		name, mounts string
		uploads      bool
	}{
		{"writable root", `mount -o remount,bind,rw "$ROOT"`, true},
		{"read-only root with a volume", `mount -t tmpfs tmpfs "$ROOT/tmp"`, true},
		{"read-only root alone", "true", false},
	} {
		t.Run(tc.name, func(t *testing.T) {
			a, listen, admin := startArcGIS(t), proxytest.FreeAddr(t), proxytest.FreeAddr(t)
			serve(t, im.runReadOnly(t, tc.mounts, a.env(listen, admin), append(im.config.Entrypoint, "serve", "--config", "/proxy.yaml")...), healthy(t, admin))
			if r := proxytest.Get(t, "http://"+listen+treeLayer+"/query?f=json&where=1%3D1"); !strings.Contains(r.Body, `"features"`) {
				t.Errorf("got %v, want features", r)
			}
			contentType, body, digest := upload(t)
			req, err := http.NewRequest(http.MethodPost, "http://"+listen+treeLayer+"/1/addAttachment", bytes.NewReader(body))
			must(t, err)
			req.Header.Set("Content-Type", contentType)
			r, err := proxytest.Send(t, req) // a refusal may cut the sending short
			if a.received(digest) != tc.uploads || strings.Contains(r.Body, `"success":true`) != tc.uploads {
				t.Errorf("got %v, %v; want success to be %v", r, err, tc.uploads)
			}
		})
	}
}
