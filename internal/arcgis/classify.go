package arcgis

import (
	"net/http"
	"strings"
)

// Classify names the operation that a call asks for. A denial outranks the
// table, and whatever could be read in two ways is Unknown.
func Classify(c Call) Operation {
	c.Path = withoutRelay(c.Path, c.Upstream)
	at := locate(c.Path)
	op := known(c, at)
	if name := denial(c, at, op); name != "" {
		return Operation{Service: at.label(), Name: name, Class: Forbidden}
	}
	if op == nil || !op.takes(c) {
		unknown := Operation{Service: at.label(), Name: "unknown", Traits: Unlisted | serviceTraits(at.label())}
		if unknown.Is(Streaming) {
			unknown.Traits |= Metadata // the answer may be the description, which holds a token
		}
		return unknown
	}
	return *op
}

// takes reports whether the table's entry holds for a call's method and body.
func (o Operation) takes(c Call) bool {
	usual := c.Method == http.MethodGet || c.Method == http.MethodHead || c.Method == http.MethodPost && !o.Is(GetOnly)
	return usual && (!c.OpaqueBody || o.Is(Binary))
}

// label is the service to report for a call that the table does not admit.
func (at location) label() string {
	if at.service == "directory" {
		return ""
	}
	return at.service
}

// known returns the table's entry for a call, or nil.
func known(c Call, at location) *Operation {
	if !allPlain(at.site) || !allPlain(at.name) {
		return nil
	}
	if !isOGC(at.service) {
		return indexed().find(at, "")
	}
	if fetchesStyle(c, at.service) {
		return nil
	}
	request := c.param("request")
	if request == "" {
		request = c.XMLRoot
	} else if c.XMLRoot != "" && !equalASCII(request, c.XMLRoot) {
		return nil
	}
	return indexed().find(at, request)
}

// DependsOnParams reports whether other parameters could have put the call in
// another class.
func (o Operation) DependsOnParams() bool { return isOGC(o.Service) || urlInputs(o.Service) != "" }

// IsOGC reports whether the operation is a WMS, WMTS, WFS or WCS service's.
func (o Operation) IsOGC() bool { return isOGC(o.Service) }

func (c Call) param(name string) string {
	if c.Params == nil {
		return ""
	}
	value, _ := c.Params.Lookup(name)
	return value
}

// ItemID returns, in lower case, the ID of the portal item that a whole
// upstream path names or lies under. Whatever follows "items" counts as one,
// since a portal may read more spellings than the table does.
func ItemID(path []string) (string, bool) { return itemIn("portal", path) }

// StyleItemID is ItemID for the basemap styles service, which serves any style
// item that the token can read.
func StyleItemID(path []string) (string, bool) { return itemIn("styles", path) }

func itemIn(service string, path []string) (string, bool) {
	at := locate(path)
	if at.service != service {
		return "", false
	}
	for i := 1; i < len(at.rest); i++ {
		if word, _ := nextWord(fold(at.rest[i-1])); equalASCII(word, "items") {
			return strings.ToLower(at.rest[i]), true
		}
	}
	return "", false
}
