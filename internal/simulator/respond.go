package simulator

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"regexp"
	"strings"
	"time"
)

const jsonType = "application/json; charset=utf-8"

type object = map[string]any

var callbackName = regexp.MustCompile(`^[\w.$]+$`)

func marshal(v any, indent string) []byte {
	var buf bytes.Buffer
	enc := json.NewEncoder(&buf)
	enc.SetEscapeHTML(false)
	enc.SetIndent("", indent)
	if err := enc.Encode(v); err != nil {
		return []byte(`{"error":{"code":500,"message":"Error performing operation.","details":[]}}`)
	}
	return bytes.TrimSpace(buf.Bytes())
}

func envelope(code int, message string, details ...string) object {
	return object{"error": object{"code": code, "message": message, "details": append([]string{}, details...)}}
}

// fail reports an error the classic way, inside HTTP 200.
func (c *call) fail(code int, message string, details ...string) {
	c.refuseJSON(http.StatusOK, envelope(code, message, details...))
}

// refuseJSON answers with an error, which has no validator and ignores Range.
func (c *call) refuseJSON(status int, v any) {
	contentType, body := c.encodeJSON(v)
	c.write(status, contentType, body)
}

func (c *call) json(v any) { c.content(c.encodeJSON(v)) }

func (c *call) encodeJSON(v any) (contentType string, body []byte) {
	if name := c.param("callback"); callbackName.MatchString(name) {
		return "application/javascript; charset=utf-8", fmt.Appendf(nil, "%s(%s);", name, marshal(v, ""))
	}
	if c.param("f") == "pjson" {
		return "text/plain; charset=utf-8", marshal(v, "  ")
	}
	return jsonType, marshal(v, "")
}

// html answers with a page. markup must already be escaped.
func (c *call) html(status int, title, markup string) {
	title = html.EscapeString(title)
	page := fmt.Appendf(nil, "<!DOCTYPE html>\n<html><head><title>%s</title></head><body><h2>%[1]s</h2>%s</body></html>", title, markup)
	c.write(status, "text/html; charset=utf-8", page)
}

func (c *call) wantsHTML() bool { return c.param("f") == "" || c.param("f") == "html" }

// content answers with a resource, honouring conditional and range requests.
func (c *call) content(contentType string, body []byte) {
	if c.r.Method != http.MethodGet && c.r.Method != http.MethodHead {
		c.write(http.StatusOK, contentType, body)
		return
	}
	h := c.w.Header()
	sum := sha256.Sum256(body)
	h.Set("ETag", fmt.Sprintf(`"%x"`, sum[:8]))
	h.Set("Cache-Control", "public, max-age=30")
	c.decorate(contentType)
	if c.r.Header.Get("Range") == "" {
		body = c.compress(contentType, body)
	}
	http.ServeContent(c.w, c.r, "", time.Time{}, bytes.NewReader(body))
}

func (c *call) write(status int, contentType string, body []byte) {
	c.decorate(contentType)
	body = c.compress(contentType, body)
	c.w.WriteHeader(status)
	_, _ = c.w.Write(body) // A client that has gone needs no answer.
}

func (c *call) redirect(location string) {
	c.decorate("text/html")
	c.w.Header().Set("Location", location)
	c.w.WriteHeader(http.StatusFound)
}

// decorate sets the headers of every response, among them cookies that would
// sign a browser in as the caller.
func (c *call) decorate(contentType string) {
	h := c.w.Header()
	h.Set("Content-Type", contentType)
	h.Set("Server", "Microsoft-IIS/10.0")
	h.Set("Access-Control-Allow-Origin", "*")
	h.Add("Set-Cookie", "AGS_ROLES=c2ltdWxhdG9y; Path=/; HttpOnly")
	if c.token != "" {
		h.Add("Set-Cookie", "agstoken="+c.token+"; Path=/; HttpOnly")
	}
}

func (c *call) compress(contentType string, body []byte) []byte {
	if strings.HasPrefix(contentType, "image/") {
		return body
	}
	c.w.Header().Set("Vary", "Accept-Encoding")
	if !c.faults.AlwaysGzip && !strings.Contains(c.r.Header.Get("Accept-Encoding"), "gzip") {
		return body
	}
	c.w.Header().Set("Content-Encoding", "gzip")
	var buf bytes.Buffer
	zw := gzip.NewWriter(&buf)
	_, _ = zw.Write(body) // Writes to memory cannot fail.
	_ = zw.Close()
	return buf.Bytes()
}
