package config_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/binary"
	"encoding/pem"
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

const (
	clientSecret = "9f86d081884c7d659a2feaa0c55ad015"
	treesURL     = "https://gis.example.com/arcgis/rest/services/Trees/FeatureServer"

	// sample has each value on its own line, for edit to replace.
	sample = `version: 1
credentials:
  app:
    type: client_credentials
    portal: https://gis.example.com/portal
    client_id: abc
    client_secret: ` + clientSecret + `
guards:
  public:
    origins: [https://app.example.com]
    rate_limits: [{requests: 600, window: 1m}]
routes:
  trees:
    upstream: ` + treesURL + `
    credential: app
    guard: public
`
	// added is the line of the first text appended to sample.
	added = 17
)

// edit returns sample with another value for key.
func edit(key, value string) string {
	before, rest, found := strings.Cut(sample, key+": ")
	if !found {
		panic("the sample has no " + key)
	}
	_, after, _ := strings.Cut(rest, "\n")
	return before + key + ": " + value + "\n" + after
}

type vars map[string]string

func (v vars) lookup(name string) (string, bool) {
	value, ok := v[name]
	return value, ok
}

func parse(t *testing.T, text string, env vars) *config.Config {
	t.Helper()
	cfg, err := config.Parse([]byte(text), "testdata", env.lookup)
	if err != nil {
		t.Fatalf("%v\nin:\n%s", err, text)
	}
	return cfg
}

func problemsOf(t *testing.T, err error) config.Problems {
	t.Helper()
	problems, ok := errors.AsType[config.Problems](err)
	if !ok {
		t.Fatalf("got %v, want Problems", err)
	}
	return problems
}

func refuse(t *testing.T, text string, env vars) config.Problems {
	t.Helper()
	_, err := config.Parse([]byte(text), "testdata", env.lookup)
	return problemsOf(t, err)
}

// expect compares problems, of whose messages want gives only a part.
func expect(t *testing.T, got []config.Problem, want ...config.Problem) {
	t.Helper()
	same := len(got) == len(want)
	for i := 0; same && i < len(want); i++ {
		same = got[i].Line == want[i].Line && got[i].Key == want[i].Key && strings.Contains(got[i].Message, want[i].Message)
	}
	if !same {
		t.Errorf("got:\n%v\nwant:\n%v", config.Problems(got), config.Problems(want))
	}
}

func at(line int, key, message string) config.Problem {
	return config.Problem{Line: line, Key: key, Message: message}
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Prefix{})); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
		t.Fatal(err)
	}
	return path
}

// savedForms returns text as editors and shells save it.
func savedForms(text string) map[string]string {
	wide := func(order binary.AppendByteOrder, text string) string {
		var out []byte
		for _, unit := range utf16.Encode([]rune(text)) {
			out = order.AppendUint16(out, unit)
		}
		return string(out)
	}
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	return map[string]string{
		"plain":            text,
		"BOM":              "\uFEFF" + text,
		"CRLF":             crlf,
		"BOM and CRLF":     "\uFEFF" + crlf,
		"UTF-16LE":         wide(binary.LittleEndian, "\uFEFF"+crlf),
		"UTF-16BE":         wide(binary.BigEndian, "\uFEFF"+text),
		"no last newline":  strings.TrimSuffix(text, "\n"),
		"blank last lines": text + "\n\n",
	}
}

// keyPair returns a self-signed certificate and its key, in PEM.
func keyPair(t *testing.T) (cert, key string) {
	t.Helper()
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{NotAfter: time.Now().AddDate(1, 0, 0), IsCA: true, BasicConstraintsValid: true}
	certDER, certErr := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	keyDER, keyErr := x509.MarshalPKCS8PrivateKey(private)
	if err := errors.Join(certErr, keyErr); err != nil {
		t.Fatal(err)
	}
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})),
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))
}
