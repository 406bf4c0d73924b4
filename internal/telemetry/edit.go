package telemetry

import (
	"cmp"
	"net/netip"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/arcgis-proxy/arcgis-proxy/internal/audit"
)

// Edit is one call's part of the audit trail.
type Edit struct {
	Address                           netip.Addr
	Visitor, Origin                   string
	Route, Server, Service, Operation string
	Changes                           []audit.Change
}

// ObserveEdit logs a line for each layer of an edit, for which r has been reserved.
func (o *Observer) ObserveEdit(r *Record, e Edit) {
	r.editSent = true
	log := cmp.Or(r.reserved, o.Logger)
	for i := range e.Changes {
		level := zap.InfoLevel
		if e.Changes[i].Outcome == audit.Unknown {
			level = zap.WarnLevel
		}
		// Another program's logger may have a higher level.
		level = min(max(level, log.Level()), zap.ErrorLevel)
		log.Log(level, "edit", zap.Inline(editLine{r.ID, &e, &e.Changes[i]}))
	}
}

type editLine struct {
	requestID string
	*Edit
	*audit.Change
}

func (l editLine) MarshalLogObject(e zapcore.ObjectEncoder) error {
	addText(e, "request_id", l.requestID)
	addText(e, "visitor", l.Visitor)
	if l.Address.IsValid() {
		addText(e, "address", l.Address.String())
	}
	addText(e, "origin", l.Origin)
	addText(e, "route", l.Route)
	addText(e, "server", l.Server)
	addText(e, "service", l.Service)
	if l.Layer != audit.NoLayer {
		e.AddInt("layer", l.Layer)
	}
	addText(e, "operation", l.Operation)
	addText(e, "outcome", l.Outcome)
	// The lists have no error to return.
	_ = e.AddArray("added", (*idList)(&l.Added))
	_ = e.AddArray("updated", (*idList)(&l.Updated))
	_ = e.AddArray("deleted", (*idList)(&l.Deleted))
	_ = e.AddArray("attached", (*idList)(&l.Attached))
	_ = e.AddArray("failed", (*idList)(&l.Failed))
	zap.Strings("fields", l.Fields).AddTo(e)
	if l.FieldsCut {
		e.AddBool("fields_cut", true)
	}
	if l.Geometry {
		e.AddBool("geometry", true)
	}
	addText(e, "selector", l.Selector)
	addText(e, "job", l.Job)
	return nil
}

type idList audit.IDs

func (ids *idList) MarshalLogArray(e zapcore.ArrayEncoder) error {
	for _, id := range ids.Objects {
		e.AppendInt64(id)
	}
	for _, id := range ids.Globals {
		e.AppendString(id)
	}
	return nil
}
