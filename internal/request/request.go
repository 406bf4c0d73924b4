package request

import (
	"io"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// Request is a parsed request. Close it when done.
type Request struct {
	Method string
	Path   Path
	Params Params

	body body
}

type bodyKind uint8

const (
	noBody bodyKind = iota
	formBody
	multipartBody
	jsonBody // a JSON object, whose members are parameters
	xmlBody
	opaqueBody
)

type body struct {
	kind        bodyKind
	contentType string
	xmlRoot     string
	spool       Spool // uploaded files, or the whole of a JSON, XML or opaque body
}

// Parse reads a request's path and query, as they came off the wire.
func Parse(method, rawPath, rawQuery string) (*Request, error) {
	path, err := ParsePath(rawPath)
	if err != nil {
		return nil, err
	}
	return New(method, path, rawQuery)
}

// New is Parse for a path that is already canonical.
func New(method string, path Path, rawQuery string) (*Request, error) {
	r := &Request{Method: method, Path: path}
	if err := r.Params.parse(rawQuery, InQuery); err != nil {
		return nil, err
	}
	return r, nil
}

// XMLRoot returns the local name of an XML body's root element, or "".
func (r *Request) XMLRoot() string { return r.body.xmlRoot }

// Opaque reports whether there is a body that the proxy could not interpret.
func (r *Request) Opaque() bool { return r.body.kind == opaqueBody }

// RawBody returns an opaque body, from its start.
func (r *Request) RawBody() io.Reader { return r.body.spool.Section(0, r.body.spool.Size()) }

// Close releases what the body was spooled to.
func (r *Request) Close() { r.body.spool.Close() }

func malformed(format string, args ...any) *refusal.Error {
	return refusal.New(refusal.Malformed, format, args...)
}

func ambiguous(format string, args ...any) *refusal.Error {
	return refusal.New(refusal.Ambiguous, format, args...)
}
