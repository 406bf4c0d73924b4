package config

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
)

func (v *validator) outbound() {
	o := &v.cfg.Outbound
	if o.CAFile == "" {
		return
	}
	o.CAFile = resolve(v.dir, o.CAFile)
	// The bytes are checked as the TLS client will read them.
	pem, err := os.ReadFile(o.CAFile)
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		v.fail("outbound.ca_file", fmt.Sprintf("cannot be read (%v); a relative path starts at the configuration's directory", cause.Err))
	} else if !x509.NewCertPool().AppendCertsFromPEM(pem) {
		v.fail("outbound.ca_file", "holds no PEM certificate; save it as ASCII with no byte-order mark, "+
			"or convert a binary one with `openssl x509 -inform der`")
	}
}
