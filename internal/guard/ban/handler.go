package ban

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"slices"

	"github.com/go-chi/chi/v5"
	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// Handler serves the operator's API. It checks no credentials: mount it behind
// something that does.
//
//	GET    /                        200 {"bans": [...]}, as this replica enforces them
//	POST   /                        201 and the ban, which replaces any of the same target
//	DELETE /?address= or ?visitor=  204, or 404 unless a ban has exactly that target
//
// A POST's body is JSON: "address" or "visitor", and optionally "duration" and
// "note". A bare IPv6 address stands for its /64. Errors are {"error": "..."},
// with 409 when the list is full and 503 when Redis did not confirm a change.
func (l *List) Handler() http.Handler {
	r := chi.NewRouter()
	r.Get("/", l.serveList)
	r.Post("/", l.serveAdd)
	r.Delete("/", l.serveLift)
	r.NotFound(func(w http.ResponseWriter, _ *http.Request) {
		writeError(w, http.StatusNotFound, "there is no such path: name a ban with ?address= or ?visitor=")
	})
	r.MethodNotAllowed(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Allow", "GET, POST, DELETE")
		writeError(w, http.StatusMethodNotAllowed, "use GET, POST or DELETE")
	})
	return r
}

// view is a ban as the API shows it.
type view struct {
	Address netip.Prefix `json:"address,omitzero"`
	Visitor string       `json:"visitor,omitzero"`
	terms
}

func (l *List) serveList(w http.ResponseWriter, r *http.Request) {
	if r.URL.RawQuery != "" {
		writeError(w, http.StatusBadRequest, "listing takes no query; to lift a ban, use DELETE")
		return
	}
	if !l.Known() {
		writeError(w, http.StatusServiceUnavailable, ErrUnknown.Error())
		return
	}
	views := []view{}
	for who, t := range l.current.Load().inForce(l.now()) {
		views = append(views, view{who.address, who.visitor, t})
	}
	slices.SortFunc(views, func(a, b view) int {
		return cmp.Or(cmp.Compare(a.Visitor, b.Visitor), a.Address.Compare(b.Address))
	})
	writeJSON(w, http.StatusOK, map[string][]view{"bans": views})
}

func (l *List) serveAdd(w http.ResponseWriter, r *http.Request) {
	if r.URL.RawQuery != "" {
		writeError(w, http.StatusBadRequest, "describe the ban in a JSON body, not in the query")
		return
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBodyBytes))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		writeError(w, http.StatusRequestEntityTooLarge, fmt.Sprintf("the body is longer than %d bytes", maxBodyBytes))
		return
	}
	if err != nil {
		writeError(w, http.StatusBadRequest, "the body cannot be read: "+err.Error())
		return
	}
	who, t, err := parseBan(body, l.now())
	if err != nil {
		writeError(w, http.StatusBadRequest, err.Error())
		return
	}
	log := l.logFor(r, who)
	if err := l.add(r.Context(), who, t); err != nil {
		l.writeFailure(w, log, err)
		return
	}
	if !t.Expires.IsZero() {
		log = log.With(zap.Time("expires", t.Expires))
	}
	log.Info("ban added", zap.String("note", t.Note))
	writeJSON(w, http.StatusCreated, view{who.address, who.visitor, t})
}

func (l *List) serveLift(w http.ResponseWriter, r *http.Request) {
	who, err := parseLift(r.URL.RawQuery)
	if err != nil {
		writeError(w, http.StatusBadRequest, err.Error())
		return
	}
	log := l.logFor(r, who)
	if err := l.lift(r.Context(), who); err != nil {
		l.writeFailure(w, log, err)
		return
	}
	log.Info("ban lifted")
	w.WriteHeader(http.StatusNoContent)
}

func (l *List) logFor(r *http.Request, who target) *zap.Logger {
	return l.log.With(zap.String(who.spell()), zap.String("by", r.RemoteAddr))
}

func (l *List) writeFailure(w http.ResponseWriter, log *zap.Logger, err error) {
	switch {
	case errors.Is(err, errNotBanned):
		writeError(w, http.StatusNotFound, err.Error())
	case errors.Is(err, errFull):
		writeError(w, http.StatusConflict, fmt.Sprintf("%v at %d: lift some, or move addresses to a deny list", err, l.limit))
	default:
		log.Warn("ban change not confirmed", zap.Error(err))
		writeError(w, http.StatusServiceUnavailable, "Redis did not confirm the change, which may yet take effect: send it again")
	}
}

func writeError(w http.ResponseWriter, status int, message string) {
	writeJSON(w, status, map[string]string{"error": message})
}

func writeJSON(w http.ResponseWriter, status int, body any) {
	refusal.SetUncachedJSON(w.Header())
	w.WriteHeader(status)
	// A failed write means that the operator has left.
	_ = json.NewEncoder(w).Encode(body)
}
