package pipeline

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
	limits := request.Limits{Form: int64(x.Settings.Limits.Form), Upload: int64(x.Settings.Limits.Upload), Reserve: x.conn.reserve}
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
	if err := x.asked.ReadBody(x.conn.in.Header, x.conn, length, limits); err != nil {
		if refusal.From(err).Reason == refusal.BodyTooLarge {
			return cmp.Or(condemned, err)
		}
		return err
	}
	op, err := x.target.Interpret(x.asked.Request)
	x.op = op
	return cmp.Or(err, x.ctx.Err())
}
