package config

import "crypto/tls"

func (v *validator) tls() {
	t := v.cfg.TLS
	if t == nil {
		return
	}
	v.require("tls.cert_file", "name the PEM file with the certificate and its chain")
	v.require("tls.key_file", "name the PEM file with the private key")
	t.CertFile, t.KeyFile = resolve(v.dir, t.CertFile), resolve(v.dir, t.KeyFile)
	cert, certOK := v.readFile("tls.cert_file", t.CertFile)
	key, keyOK := v.readFile("tls.key_file", t.KeyFile)
	if !certOK || !keyOK {
		return
	}
	// The parser's messages name PEM block types and never quote their content.
	if _, err := tls.X509KeyPair([]byte(cert), []byte(key)); err != nil {
		v.fail("tls", "is not a usable pair ("+err.Error()+"); give a PEM certificate and its unencrypted PEM key")
	}
}
