package arcgis

import (
	"bytes"
	"net/http"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// unwrapJSONP returns the argument of `/**/ callback(`, or else the body.
func unwrapJSONP(body []byte) []byte {
	call := bytes.TrimLeft(bytes.TrimPrefix(body, []byte("/**/")), space)
	if bytes.HasPrefix(call, []byte("typeof ")) { // typeof cb === 'function' && cb(
		_, call, _ = bytes.Cut(call, []byte("&& "))
	}
	for i, c := range call {
		if c == '(' && i > 0 {
			return bytes.TrimLeft(call[i+1:], space)
		}
		if !isWordByte(c) && strings.IndexByte(`.$[]"' `, c) < 0 {
			break
		}
	}
	return body
}

// plainlySucceeded settles most bodies without parsing: by a first key that
// only answers have, or by the absence of the words that every error has.
func plainlySucceeded(object []byte) bool {
	key, _, _ := bytes.Cut(bytes.TrimPrefix(bytes.TrimLeft(object[1:], space), []byte(`"`)), []byte(`"`))
	switch string(key) {
	case "objectIdFieldName", "displayFieldName", "currentVersion", "spatialReference", "addResults", "suggestions":
		return true
	}
	return !bytes.Contains(object, []byte(`rror"`)) && !bytes.Contains(object, []byte(`failure"`))
}

// A report is what one JSON object says about an error.
type report struct {
	code      int
	said      FailureKind
	described bool // it has a member that errors have
	failed    bool // its status is "error" or "failure"
	hasError  bool // its "error" is a string
	nested    *report
}

func sniffJSON(status int, object []byte) Failure {
	httpFailed := status >= http.StatusBadRequest
	if !httpFailed && plainlySucceeded(object) {
		return Failure{}
	}
	dec := jsontext.NewDecoder(bytes.NewReader(object), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	switch r := readReport(dec, true); {
	case r.nested != nil && r.nested.described:
		return failure(r.nested.code, r.nested.said)
	case r.failed, httpFailed && (r.described || r.hasError):
		return failure(r.code, r.said)
	}
	return Failure{}
}

// readReport reads an object as far as it goes, since the input may be cut off.
func readReport(dec *jsontext.Decoder, top bool) (r report) {
	if _, err := dec.ReadToken(); err != nil {
		return r
	}
	for {
		token, err := dec.ReadToken()
		if err != nil || token.Kind() != '"' {
			return r
		}
		switch key := token.String(); {
		case key == "error" && top && dec.PeekKind() == '{':
			nested := readReport(dec, false)
			r.nested = &nested
			return r
		case key == "error":
			r.hasError = dec.PeekKind() == '"'
			readScalar(dec)
		case key == "status":
			status := readScalar(dec)
			r.failed = status == "error" || status == "failure"
		case key == "code":
			r.described = true
			if code, err := strconv.Atoi(readScalar(dec)); err == nil {
				r.code = code
			}
		case key == "message", key == "messages", key == "details", key == "messageCode", key == "description":
			r.described = true
			if said := readMessages(dec); said != None {
				r.said = said
			}
		default:
			if dec.SkipValue() != nil {
				return r
			}
		}
	}
}

// readScalar consumes a value, and returns its text if it is a string or number.
func readScalar(dec *jsontext.Decoder) string {
	if kind := dec.PeekKind(); kind != '"' && kind != '0' {
		_ = dec.SkipValue() // a fault shows again at the next read
		return ""
	}
	token, err := dec.ReadToken()
	if err != nil {
		return ""
	}
	return token.String()
}

// readMessages consumes a message or a list of them.
func readMessages(dec *jsontext.Decoder) FailureKind {
	if dec.PeekKind() != '[' {
		return tokenMessage(readScalar(dec))
	}
	said := None
	for depth := dec.StackDepth(); ; {
		token, err := dec.ReadToken()
		if err != nil || dec.StackDepth() == depth {
			return said
		}
		if said == None && token.Kind() == '"' {
			said = tokenMessage(token.String())
		}
	}
}
