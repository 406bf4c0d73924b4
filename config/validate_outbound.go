package config

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"

	"github.com/arcgis-proxy/arcgis-proxy/internal/textfile"
)

func (v *validator) outbound() {
	o := &v.cfg.Outbound
	if o.CAFile == "" {
		return
	}
	o.CAFile = resolve(v.dir, o.CAFile)
	// The file is read as the TLS client will read it.
	pem, err := textfile.Read(o.CAFile)
	_, binary := errors.AsType[*textfile.EncodingError](err)
	if cause, ok := errors.AsType[*fs.PathError](err); ok && !binary {
		v.fail("outbound.ca_file", fmt.Sprintf("cannot be read (%v); a relative path starts at the configuration's directory", cause.Err))
	} else if !x509.NewCertPool().AppendCertsFromPEM([]byte(pem)) {
		v.fail("outbound.ca_file", "holds no PEM certificate; convert a binary one with `openssl x509 -inform der`")
	}
}
