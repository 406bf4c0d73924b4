package proxy

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/price"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/rewrite"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/policy"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// narrowing is what a policy has made of a call.
type narrowing struct {
	// personal is set if the answer depends on the visitor's claims.
	personal bool
	// narrowed is set if the visitor must not learn what was sent, which ArcGIS's
	// errors and redirects may quote.
	narrowed bool
	// rebuild, if not nil, makes the visitor's answer from ArcGIS's JSON.
	rebuild func([]byte) ([]byte, error)
}

// narrowWeight counts a parameter's copies on its way through a policy. sqlWeight
// counts its tree if it is SQL, which the parser's bounds keep under sqlCost.
const narrowWeight, sqlWeight, sqlCost = 6, 64, 8 << 20

// narrow applies the route's policy.
func (x *exchange) narrow() error {
	if x.proxy.hasPolicies && x.op.Name == "itemData" {
		return x.narrowItem()
	}
	if x.target.Route.Policy == nil || x.asksInfo() {
		return nil
	}
	view, err := x.view()
	if err != nil {
		return err
	}
	if !view.Whole() {
		if err := x.reserveToNarrow(); err != nil {
			return err
		}
		plan, err := view.Narrow(x.op, x.target.BelowService(), x.req)
		if err != nil {
			return err
		}
		if plan.Answer != nil {
			return answered(x.answerScrubbed(plan.Answer))
		}
		x.narrowed, x.rebuild = true, plan.Rebuild
	}
	x.makePersonal()
	return nil
}

// reserveToNarrow counts the memory that a policy needs for the call's parameters.
func (x *exchange) reserveToNarrow() error {
	var size int64
	for _, p := range x.req.Params.All() {
		size += int64(len(p.Value))
	}
	return x.reserve(false, narrowWeight*size+min(sqlWeight*size, sqlCost))
}

func (x *exchange) view() (*policy.View, error) {
	return x.target.Route.Policy.View(x.who.Session, x.who.Claims, func(path string, params url.Values) ([]byte, error) {
		return x.lookUpJSON(x.target.InService(path), params)
	})
}

// policyAllows refuses a visitor to whom a policy would not serve a GET of target.
func policyAllows(target route.Target, who visitor.Identity) error {
	if target.Route.Policy == nil {
		return nil
	}
	view, err := target.Route.Policy.View(who.Session, who.Claims, nil)
	if err != nil {
		return err
	}
	return view.Allows(target.Classify(&request.Request{Method: http.MethodGet}), target.BelowService())
}

// makePersonal sees to it that the answer comes whole, whatever the browser holds.
// Its last user may have been another visitor.
func (x *exchange) makePersonal() {
	x.personal = true
	drop := func(name string) bool {
		return isConditional(name) || (name == "Range" || name == "If-Range") && (x.rebuild != nil || x.narrowed && !x.op.Is(arcgis.Download))
	}
	for name := range x.header {
		if drop(name) {
			x.header = x.header.Clone()
			maps.DeleteFunc(x.header, func(name string, _ []string) bool { return drop(name) })
			return
		}
	}
}

// narrowItem prepares for a portal item's data, which may be a web map that
// describes layers under a policy.
func (x *exchange) narrowItem() error {
	f, _ := x.req.Params.Lookup("f")
	if _, padded := x.req.Params.Lookup("callback"); padded || f != "" && !strings.EqualFold(f, "json") && !strings.EqualFold(f, "pjson") {
		return refusal.New(refusal.ParamDenied, "Some layers here have a policy, so an item's data is served only as it is, with no callback and no f but json.")
	}
	views := map[*route.Route]*policy.View{}
	item := policy.Item{ServiceURL: x.itemURL, Locate: func(address string) policy.Place {
		to, ok := x.proxy.routes.Follow(address, x.target.Route)
		if !ok || to.Route.Policy == nil {
			return policy.Place{}
		}
		if _, tried := views[to.Route]; !tried {
			views[to.Route] = nil
			if trial, err := x.tryProofs(x.req, to.Mount, x.proxy.backends[to.Mount].guard); err == nil {
				trial.target, trial.backend = to, x.proxy.backends[to.Mount]
				views[to.Route], _ = trial.view() // with no rule, the visitor has no layer
			}
		}
		return policy.Place{Governed: true, View: views[to.Route], Path: to.BelowService()}
	}}
	x.rebuild = item.Rebuild
	x.makePersonal()
	return nil
}

// itemURL returns the URL that the target's item stands for, if any.
func (x *exchange) itemURL() (string, error) {
	item := x.target
	item.Path = request.Path{Segments: item.Path.Segments[:len(item.Path.Segments)-1]}
	answer, err := x.lookUpJSON(item, url.Values{"f": {"json"}})
	var described struct{ URL string }
	if err == nil && json.Unmarshal(answer, &described) != nil {
		err = invalidAnswer(errors.New("the item's metadata is not JSON"))
	}
	return described.URL, err
}

// lookUpJSON returns ArcGIS's answer to a policy's own question. The visitor is not
// charged, and the cache is not asked: an edit is judged by the rows as they are.
func (x *exchange) lookUpJSON(target route.Target, params url.Values) ([]byte, error) {
	ask, err := x.askMetadata(target)
	if err != nil {
		return nil, err
	}
	if ask.req, err = request.Parse(http.MethodGet, "/", params.Encode()); err != nil {
		return nil, err
	}
	ask.op, ask.quote = target.Classify(ask.req), price.Quote{}
	a, err := ask.forward()
	x.countAttempts(ask)
	if x.redacted = ask.redacted; err != nil {
		return nil, err
	}
	defer a.close()
	switch {
	case a.failure.Kind == arcgis.Denied:
		return nil, upstreamDenied(a)
	case a.failure.Kind != arcgis.None || a.StatusCode != http.StatusOK:
		code := cmp.Or(a.failure.Code, a.StatusCode)
		x.record.ArcGISError = code
		return nil, refusal.New(refusal.UpstreamInvalid, "ArcGIS answered with error %d when the route's policy asked about the layer.", code).
			Because(fmt.Errorf("the lookup was %s", target.Path))
	}
	return x.holdJSON(a)
}

// holdJSON reads the whole of an answer.
func (x *exchange) holdJSON(a *upstreamResponse) ([]byte, error) {
	if a.gzip != nil {
		a.restart() // its compressed form is of no use
	}
	body := &heldBuffer{x: x}
	_, err := io.Copy(body, a.plain)
	return body.held.Bytes(), err
}

// answerScrubbed is answerValue for what was made from an answer of ArcGIS's.
func (x *exchange) answerScrubbed(value any) error {
	body, err := json.Marshal(value)
	if err != nil {
		return err
	}
	x.record.Scrubbed += x.secrets().Mask(body)
	return x.answerJSON(string(body))
}

// conceal puts the visitor's answer in the place of ArcGIS's, where they differ.
func (x *exchange) conceal(a *upstreamResponse) (err error) {
	var body []byte
	switch failed := a.failure.Kind != arcgis.None || a.StatusCode >= http.StatusBadRequest; {
	case failed && x.narrowed && a.StatusCode != http.StatusRequestedRangeNotSatisfiable:
		body = fmt.Appendf(nil, `{"error":{"code":%d,"message":"ArcGIS could not complete the request.","details":[]}}`, cmp.Or(a.failure.Code, max(a.StatusCode, 400)))
	case failed || x.rebuild == nil || !a.hasBody() || !x.narrowed && !rewrite.IsJSON(a.prefix()):
		return nil
	default:
		if body, err = x.holdJSON(a); err == nil {
			body, err = x.rebuild(body)
		}
		if err != nil && x.op.Class == arcgis.Edit { // a 503 would invite the client to do it again
			return refusal.New(refusal.UpstreamInvalid, "The edit was sent, but the proxy cannot relay the answer.").Because(err)
		} else if err != nil {
			return err
		}
	}
	if a.gzip != nil {
		a.gzip.release()
	}
	a.gzip, a.known, a.part, a.short, a.ContentLength = nil, false, nil, false, int64(len(body))
	if a.Header = a.Header.Clone(); x.narrowed {
		a.Header.Set("Content-Type", "application/json; charset=utf-8")
	}
	a.plain.Reset(bytes.NewReader(body))
	return nil
}
