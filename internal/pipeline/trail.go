package pipeline

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/audit"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// A trail sends an edit and logs what came of it, before the visitor has any of the
// answer. So neither a slow visitor nor one who hangs up can keep it from the log.
type trail struct {
	x *exchange
	// answer holds a long answer between its reading and its relay, and lost is why
	// it could not.
	answer request.Spool
	lost   error
	// release ends the context in which the edit was sent.
	release func()
}

// send is exchange.send for an edit. Close the trail after the Response.
func (t *trail) send(req *request.Request, header http.Header) (*upstream.Response, error) {
	x := t.x
	edit := audit.Begin(x.op, x.target.Path.Segments, req)
	edit.FindParents(t.queryAttachments)
	visitor := x.ctx
	if err := visitor.Err(); err != nil {
		return nil, err
	}
	t.detach()
	r, err := x.send(req, header)
	if x.outcome == upstream.NotSent {
		return r, err
	}
	if err == nil && !r.Failed() && r.HasBody {
		t.read(edit, r)
	}
	x.Observer.ObserveEdit(&x.record, telemetry.Edit{
		Address: x.address, Visitor: x.verdict.Who.Name(), Origin: origin.Of(x.conn.in.Header),
		Route: x.target.Route.Name, Operation: x.op.Name,
		Server: x.secrets().Path(x.target.Server()), Service: x.secrets().Path(edit.Service),
		Changes: edit.Changes(x.outcome == upstream.Refused),
	})
	if err != nil {
		return nil, err
	}
	if err := errors.Join(t.lost, visitor.Err()); err != nil {
		r.Close()
		return nil, unrelayed(err)
	}
	return r, nil
}

// detach lets the call outlast its visitor, until it times out or the proxy cuts it off.
func (t *trail) detach() {
	x, visitor := t.x, t.x.ctx
	ctx, cancel := context.WithCancel(context.WithoutCancel(visitor))
	stop := context.AfterFunc(x.Running, cancel)
	x.ctx = ctx
	t.release = func() {
		stop()
		cancel()
		x.ctx = visitor
	}
}

func (t *trail) close() {
	if t.release != nil {
		t.release()
	}
	t.answer.Close()
}

func (t *trail) queryAttachments(layer string, query url.Values) ([]byte, error) {
	x := t.x
	target := x.target
	target.Path.Segments = slices.Concat(arcgis.ParsePath(target.Path.Segments).Service, []string{layer, "queryAttachments"})
	return upstream.JSON(x.ctx, x.Clients[target.Mount], x.scope, target.UpstreamURL(), query, x.verdict.Login)
}

// read has the edit read the answer, and leaves that to be relayed from its start.
func (t *trail) read(edit *audit.Edit, r *upstream.Response) {
	prefix := r.Prefix()
	if len(prefix) < arcgis.SniffLen || !edit.ListsRows() {
		edit.Read(prefix, nil)
		return
	}
	prefix = slices.Clone(prefix) // reading on overwrites it
	r.Filter(func(body io.Reader) io.Reader {
		copied := io.TeeReader(io.LimitReader(body, int64(t.x.Settings.Limits.Decompressed)), t)
		_, _ = io.CopyN(io.Discard, copied, int64(len(prefix))) // they are in memory
		edit.Read(prefix, copied)
		return io.MultiReader(t.answer.Section(0, t.answer.Size()), body)
	})
}

// idsPerByte is the most of an answer that its IDs come to in memory.
const idsPerByte = 0.25

// Write keeps a part of the answer. It never fails, since the reading must go on even
// if the visitor cannot be answered.
func (t *trail) Write(p []byte) (int, error) {
	conn, n := t.x.conn, int64(len(p))
	if t.lost == nil && (!conn.disk.Insist(n) || !conn.memory.Insist(int64(idsPerByte*float64(n)))) {
		t.lost = errors.New("the proxy has no room for the answer")
	}
	if t.lost == nil {
		_, t.lost = t.answer.Write(p)
	}
	return len(p), nil
}

// unrelayed words a failure that follows an edit. A 503 would invite the client to do it again.
func unrelayed(cause error) error {
	return refusal.New(refusal.UpstreamInvalid, "The edit was sent, but the proxy cannot relay the answer.").In(refusal.NotRelayed).Because(cause)
}
