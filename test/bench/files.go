package main

import (
	"bytes"
	"compress/gzip"
	"crypto/ecdsa"
	"crypto/elliptic"
	cryptorand "crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

func (b *bench) file(name string) string { return filepath.Join(b.dir, name) }

func noise(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(data)
	return data
}

// writeBodies writes what the upstream serves. Each file has its service's name.
func (b *bench) writeBodies() (err error) {
	r := rand.New(rand.NewPCG(1, 2))
	pick := func(from ...string) string { return from[r.IntN(len(from))] }
	parcel := func(i int) string {
		x, y := -13627000+4e4*r.Float64(), 4540000+4e4*r.Float64()
		ring := make([]string, 4+r.IntN(6))
		for j := range ring {
			ring[j] = fmt.Sprintf("[%.4f,%.4f]", x+60*r.Float64(), y+60*r.Float64())
		}
		return fmt.Sprintf(`{"attributes":{"OBJECTID":%d,"GlobalID":"%08x-%04x-4%03x-a%03x-%012x","address":"%d %s %s","region":%q,"status":%q,`+
			`"value":%d,"edited":%d,"Shape__Area":%.8f},"geometry":{"rings":[[%s,%s]]}}`,
			i+1, r.Uint32(), r.IntN(1<<16), r.IntN(1<<12), r.IntN(1<<12), r.Int64N(1<<48), r.IntN(3000),
			pick("Elm", "Market", "Mission", "Harbor", "Lincoln"), pick("St", "Ave", "Way"), pick("north", "south"), pick("open", "closed"),
			1000*r.IntN(2000), 1.7e12+1000*r.Int64N(1e8), 3000*r.Float64(), strings.Join(ring, ","), ring[0])
	}
	features := func(size int) []byte {
		return zip(document(`"objectIdFieldName":"OBJECTID","geometryType":"esriGeometryPolygon","spatialReference":{"wkid":102100,"latestWkid":3857},"features"`, size, parcel))
	}
	layer := func(i int) string {
		return fmt.Sprintf(`{"id":%d,"name":"Layer %d","minScale":0,"maxScale":564.248588,"url":"https://%s%s/S%[1]d/FeatureServer/0"}`, i, i, b.upstream.addr, services)
	}
	long := document(`"layers"`, 1_000_000, layer)
	for name, content := range map[string][]byte{
		"Small": features(2000), "Medium": features(100_000), "Large": features(1_000_000), "Bulky": features(6_000_000),
		"Short": document(`"layers"`, 100_000, layer), "Long": long, "Zipped": zip(long),
		"Tiles": append([]byte("\x89PNG"), noise(1_000_000)...), "Files": nil, "Layer": []byte(parcelLayer), "Wide": wideLayer(),
		"PointLayer": []byte(strings.Replace(parcelLayer, "Polygon", "Point", 1)),
		"IDs":        document(`"objectIds"`, 1800, func(i int) string { return strconv.Itoa(10_000 + 7*i) }),
	} {
		err = errors.Join(err, os.WriteFile(b.file(name), content, 0o600))
	}
	return errors.Join(err, os.Truncate(b.file("Files"), 1e9))
}

// document returns JSON of at least size bytes, which ends in a list.
func document(start string, size int, entry func(int) string) []byte {
	out := fmt.Appendf(nil, `{%s:[%s`, start, entry(0))
	for i := 1; len(out) < size; i++ {
		out = append(append(out, ','), entry(i)...)
	}
	return append(out, "]}"...)
}

// zip names the file, so that the upstream can make each answer's bytes new by
// changing that name.
func zip(data []byte) []byte {
	var zipped bytes.Buffer
	zw := gzip.NewWriter(&zipped)
	zw.Name = "NONCE"
	_, _ = zw.Write(data) // a buffer does not fail
	_ = zw.Close()
	return zipped.Bytes()
}

// writeCertificate writes cert.pem and key.pem, for every server that speaks TLS.
func (b *bench) writeCertificate() error {
	private, err := ecdsa.GenerateKey(elliptic.P256(), cryptorand.Reader)
	if err != nil {
		return err
	}
	template := &x509.Certificate{IPAddresses: []net.IP{{127, 0, 0, 1}}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour)}
	template.Subject.CommonName = "bench"
	cert, certErr := x509.CreateCertificate(cryptorand.Reader, template, template, &private.PublicKey, private)
	der, keyErr := x509.MarshalPKCS8PrivateKey(private)
	return errors.Join(certErr, keyErr,
		os.WriteFile(b.file("cert.pem"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), 0o600),
		os.WriteFile(b.file("key.pem"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), 0o600))
}
