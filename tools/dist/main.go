// Command dist builds the release archives and their checksums. It runs at the
// root of a git checkout.
package main

import (
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const versionVariable = "github.com/arcgis-proxy/arcgis-proxy/internal/buildinfo.version"

func main() {
	version := flag.String("version", "", "the version to build (default: from git describe)")
	out := flag.String("out", "dist", "the directory to write to")
	targets := flag.String("targets", "linux/amd64,linux/arm64,darwin/amd64,darwin/arm64,windows/amd64", "OS/ARCH pairs, with commas between")
	flag.Parse()
	if err := run(*version, *out, strings.Split(*targets, ",")); err != nil {
		fmt.Fprintln(os.Stderr, "dist:", err)
		os.Exit(1)
	}
}

func run(version, out string, targets []string) (err error) {
	if version == "" {
		if version, err = git("describe", "--tags", "--always", "--dirty"); err != nil {
			return err
		}
	}
	if !regexp.MustCompile(`^\w[\w.+-]*$`).MatchString(version) {
		return fmt.Errorf("the version %q cannot be part of a file name; use letters, digits and . + - _", version)
	}
	files, modified, err := companions()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(out, 0o755); err != nil { //nolint:gosec // releases are public
		return err
	}
	var sums bytes.Buffer
	for _, target := range targets {
		system, arch, ok := strings.Cut(target, "/")
		if !ok || system == "" || arch == "" {
			return fmt.Errorf("the target %q is not OS/ARCH", target)
		}
		binary, err := compile(version, system, arch)
		if err != nil {
			return fmt.Errorf("building for %s: %w", target, err)
		}
		a := archive{dir: fmt.Sprintf("arcgis-proxy_%s_%s_%s", version, system, arch), modified: modified, files: files}
		name, data, err := a.pack(system, binary)
		if err != nil {
			return err
		}
		if err := publish(filepath.Join(out, name), data); err != nil {
			return err
		}
		fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(data), name)
	}
	return publish(filepath.Join(out, "SHA256SUMS"), sums.Bytes())
}

// companions returns the files that go beside the binary, and the time of the
// last commit. Only tracked files count, so that no .env is shipped.
func companions() ([]file, time.Time, error) {
	names, err := git("ls-files", "-z", "--", "README.md", "LICENSE*", "NOTICE*", "CHANGELOG*", "docs", "deploy")
	if err != nil {
		return nil, time.Time{}, err
	}
	var files []file
	for name := range strings.FieldsFuncSeq(names, func(r rune) bool { return r == 0 }) {
		data, err := os.ReadFile(name) //nolint:gosec // git names the file
		if err != nil {
			return nil, time.Time{}, err
		}
		files = append(files, file{name, 0o644, data})
	}
	stamp, err := git("log", "-1", "--format=%ct")
	if err != nil {
		return nil, time.Time{}, err
	}
	seconds, err := strconv.ParseInt(stamp, 10, 64)
	return files, time.Unix(seconds, 0).UTC(), err
}

func compile(version, system, arch string) ([]byte, error) {
	dir, err := os.MkdirTemp("", "dist-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "binary")
	cmd := exec.Command("go", "build", "-trimpath", "-ldflags", "-s -w -X "+versionVariable+"="+version, "-o", path, "./cmd/arcgis-proxy") //nolint:gosec // run has checked the version
	cmd.Env, cmd.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+arch), os.Stderr
	if err := cmd.Run(); err != nil {
		return nil, err
	}
	return os.ReadFile(path) //nolint:gosec // written just above
}

func publish(path string, data []byte) error {
	fmt.Println(path)
	return os.WriteFile(path, data, 0o644) //nolint:gosec // releases are public
}

func git(args ...string) (string, error) {
	cmd := exec.Command("git", args...) //nolint:gosec // the arguments are constants
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("git %s: %w", args[0], err)
	}
	return strings.TrimSpace(string(out)), nil
}
