package proxy

import (
	"cmp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// smallBody costs so little to read that nothing is checked ahead of it.
const smallBody = 64 << 10

// readBody comes before identify, because clients put their token in the form.
// Ahead of a large body, it decides all that it can without one.
func (x *exchange) readBody() error {
	length := x.conn.in.ContentLength
	if length == 0 || x.bodyRead {
		return nil
	}
	x.bodyRead = true
	limits := request.Limits{Form: int64(x.proxy.limits.Form), Upload: int64(x.proxy.limits.Upload), Reserve: x.reserve}
	var condemned error
	if length < 0 || length > smallBody {
		// A form can still save a call that its path condemns: an applyEdits may only
		// add. And an OGC body can name an operation where the path names none.
		op := x.op
		if op.Class != arcgis.Unknown || !op.DependsOnParams() {
			condemned = x.target.Authorize(op)
		}
		if condemned != nil && (op.Class != arcgis.Edit || length > limits.Form) {
			return condemned
		}
		if condemned != nil || op.Class == arcgis.Read { // no read takes a file
			limits.Upload = min(limits.Upload, limits.Form)
		}
		if err := x.identifyEarly(); err != nil {
			return err
		}
	}
	if err := x.req.ReadBody(x.header, x.conn, length, limits); err != nil {
		if refusal.From(err).Reason == refusal.BodyTooLarge {
			return cmp.Or(condemned, err)
		}
		return err
	}
	op, err := x.target.Interpret(x.req)
	x.op = op
	return cmp.Or(err, x.ctx.Err())
}

// identifyEarly looks for the visitor's proof outside the body. With one, the
// body is no stranger's and cannot be evicted. Without one, the call is refused
// unread unless its body could hold a token.
func (x *exchange) identifyEarly() error {
	if x.backend.guard.Report || !x.backend.guard.Identifies() && !x.backend.login.Personal() || x.asksInfo() {
		return nil
	}
	var err error
	trial := x
	if x.ticket != nil {
		err = x.target.AuthorizeTicket(x.op)
	} else {
		trial, err = x.tryProofs(x.req, x.target.Mount, x.backend.guard)
	}
	switch {
	case err == nil && trial.who.Name() != "":
		return x.promote()
	case err != nil && (refusal.From(err).Reason == refusal.Banned || !request.MayHoldParams(x.header)):
		return err
	}
	return nil
}
