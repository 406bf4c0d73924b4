package relay

import (
	"bufio"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/rewrite"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// kind says how the answer is rewritten. A sensitive one reveals the account or a
// token unless it is.
func (p *reply) kind() (kind rewrite.Kind, sensitive bool) {
	switch op := p.Op; {
	case op.Is(arcgis.Portal):
		return portalKind(op.Answer, p.Target.Path.Segments, p.OwnAccount)
	case op.Is(arcgis.Streaming):
		return rewrite.Stream, true
	case op.Is(arcgis.Receipt):
		return rewrite.Receipt, false
	case op.HasLinkedResults():
		return rewrite.Results, false
	case op.Answer == arcgis.Style:
		return rewrite.Style, false
	case op.Is(arcgis.VectorTiles) && op.Answer == arcgis.Description:
		return rewrite.TileService, false
	}
	return rewrite.Document, false
}

func portalKind(answer arcgis.Answer, path []string, ownAccount bool) (kind rewrite.Kind, sensitive bool) {
	switch {
	case answer == arcgis.PortalSelf:
		return rewrite.Self, true
	case answer == arcgis.Item:
		return rewrite.Item, true
	case ownAccount:
		return rewrite.Document, false
	}
	// These would describe a shared login's account.
	switch answer {
	case arcgis.ItemList:
		return rewrite.Item, true
	case arcgis.UserList:
		return rewrite.People, true
	case arcgis.CurrentUser:
		return rewrite.CurrentUser, true
	case arcgis.Organization:
		// portals/ID is portals/self by another name. Two public lists lie beside it.
		name := strings.ToLower(path[len(path)-1])
		if strings.EqualFold(path[len(path)-2], "portals") && name != "regions" && name != "languages" {
			return rewrite.Self, true
		}
	}
	return rewrite.Document, false
}

// isDocument reports whether the answer is to be rewritten.
func (p *reply) isDocument() (bool, error) {
	a := p.answer
	if !p.Op.HasLinks() || a.Range != nil || !a.HasBody {
		return false, nil
	}
	prefix := a.Prefix()
	_, sensitive := p.kind()
	if sensitive && !rewrite.IsJSON(prefix) && a.Status < http.StatusBadRequest {
		return false, refusal.New(refusal.Malformed, "The proxy serves this resource only as JSON. Add f=json.")
	}
	return rewrite.Applies(prefix) && (sensitive || p.Sign != nil || p.Offer != nil), nil
}

// writeDocument sends metadata, with its URLs turned towards the proxy.
func (p *reply) writeDocument() error {
	// Most documents end within the buffer, so a bad one gets a proper refusal.
	const lookahead = 32 << 10
	body := bufio.NewReaderSize(p.rewritten(), lookahead)
	if _, err := body.Peek(lookahead); err != nil && !errors.Is(err, io.EOF) {
		return upstream.Explain(err)
	}
	p.copyHeaders()
	p.markEdition(p.w.Header())
	if kind, _ := p.kind(); kind == rewrite.TileService {
		p.w.Header().Add("Vary", "User-Agent") // see joinsTiles
	}
	if p.answer.Compressed {
		return p.writeInflated(body)
	}
	p.w.WriteHeader(p.answer.Status)
	return p.scope.Copy(p.w, body)
}

// Document returns the whole of a document as Respond would write it.
func (r *Relay) Document(s *upstream.Scope, a *upstream.Response, o Options) ([]byte, error) {
	p := &reply{Relay: r, Options: o, scope: s, answer: a}
	if err := p.reserve(true, false); err != nil {
		return nil, err
	}
	body, err := s.ReadAll(p.rewritten(), upstream.MaxDocument)
	s.Masked += s.Secrets().Mask(body)
	return body, err
}

func (p *reply) rewritten() io.Reader {
	o := rewrite.Options{Base: p.Target.PublicURL(), PublicURL: p.publicURL, Offer: p.Offer}
	if p.Sign != nil {
		o.Map = p.translate
	}
	if !p.OwnAccount {
		o.User = p.user
	}
	o.Kind, _ = p.kind()
	if o.Kind == rewrite.TileService && joinsTiles(p.In) {
		o.Kind = rewrite.Document
	}
	folder := strings.TrimSuffix(o.Base, "/") + "/"
	switch {
	case o.Kind == rewrite.TileService, o.Kind == rewrite.Style && strings.HasSuffix(folder, "/resources/styles/"):
		o.Base = folder // ArcGIS writes their links as if they ended in a slash
	case o.Kind == rewrite.Stream:
		o.StreamURL = "ws" + strings.TrimPrefix(p.Target.Service().PublicURL(), "http")
		o.StreamToken = p.StreamToken
	}
	return rewrite.NewReader(p.answer.Body(), o)
}

// joinsTiles reports whether the client will append a vector tile service's
// "tiles" to the service's URL, so that they must stay relative. Clients written
// for ArcGIS do, and ask for a format, but for older versions of QGIS. Others,
// such as MapLibre, read the answer as TileJSON, whose URLs are absolute.
func joinsTiles(in *http.Request) bool {
	return in.URL.Query().Has("f") || strings.Contains(in.Header.Get("User-Agent"), "QGIS/")
}
