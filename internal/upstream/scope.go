package upstream

import (
	"io"
	"slices"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/capacity"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
)

// A Scope is shared by all the calls that are made for one request. It must not be
// copied, and is for one goroutine at a time.
type Scope struct {
	// Memory counts the buffers of the calls.
	Memory *capacity.Account

	// Attempts counts the requests sent, and Waited is the time spent waiting for
	// their answers to start.
	Attempts int
	Waited   time.Duration
	// ErrorCode and Quota are those of the last answer. The code is 0 for a result.
	ErrorCode int
	Quota     arcgis.Quota
	// Masked counts the secrets that have been masked in answers.
	Masked int

	registry *scrub.Registry
	own      []string
	// all is base and own together. It is made again when the registry has changed.
	base, all *scrub.Set
}

// NewScope returns a Scope that masks what secrets holds.
func NewScope(secrets *scrub.Registry, memory *capacity.Account) *Scope {
	return &Scope{registry: secrets, Memory: memory}
}

// Secrets returns the tokens to keep out of the request's response and record.
func (s *Scope) Secrets() *scrub.Set {
	shared := s.registry.Set()
	if len(s.own) == 0 {
		return shared
	}
	if s.all == nil || s.base != shared {
		s.base, s.all = shared, shared.With(s.own...)
	}
	return s.all
}

// SharedSecrets returns those of the secrets that every request has.
func (s *Scope) SharedSecrets() *scrub.Set { return s.registry.Set() }

// OwnSecrets returns those that have been added to this Scope.
func (s *Scope) OwnSecrets() []string { return slices.Clip(s.own) }

// AddSecrets adds tokens that only this request has carried.
func (s *Scope) AddSecrets(tokens ...string) {
	for _, token := range tokens {
		if token != "" && !slices.Contains(s.own, token) {
			s.own, s.all = append(s.own, token), nil
		}
	}
}

// Reserve counts n more bytes against the request's memory, or refuses.
func (s *Scope) Reserve(n int64) error {
	if !s.Memory.Take(n) {
		return refusal.Busy()
	}
	return nil
}

// Copy copies a body, with the secrets masked.
func (s *Scope) Copy(dst io.Writer, src io.Reader) error {
	_, matches, err := s.Secrets().Copy(dst, src)
	s.Masked += matches
	return err
}
