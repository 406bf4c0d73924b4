package rewrite

import "bytes"

const wfsPageSize = "?request=GetFeature&count&maxFeatures"

// lowerLimit consumes the tag that comes next and its text, if they state one of
// an OGC service's limits, and writes no more than the route allows.
func (x *xmlRewriter) lowerLimit() bool {
	if x.opts.Offer == nil {
		return false
	}
	n := 1 + x.span(1, tagBytes)
	if !x.is(n-1, '>') || x.buf[n-2] == '/' {
		return false
	}
	tag := x.buf[1 : n-1]
	name := tag[:bytes.IndexAny(x.buf[1:n], spaces+">")]
	name = name[bytes.IndexByte(name, ':')+1:]
	call := ""
	switch local := string(name); {
	case bytes.HasPrefix(tag, []byte("/")):
		x.inCount = x.inCount && !bytes.HasSuffix(name, []byte("Constraint"))
	case local == "Constraint":
		x.inCount = bytes.Contains(tag, []byte("CountDefault")) || bytes.Contains(tag, []byte("DefaultMaxFeatures"))
	case x.inCount && (local == "DefaultValue" || local == "Value"):
		call = wfsPageSize
	case local == "MaxWidth":
		call = "?request=GetMap&width"
	case local == "MaxHeight":
		call = "?request=GetMap&height"
	}
	if call == "" {
		return false
	}
	x.pass(n)
	x.pass(x.span(0, whiteSpace))
	n = x.span(0, wordBytes)
	if n > 0 {
		x.replace(n, atMost(x.opts.Offer, "", call, x.buf[:n]))
	}
	return true
}
