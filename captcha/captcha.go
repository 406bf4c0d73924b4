package captcha

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/arcgis-proxy/arcgis-proxy/internal/network/clientip"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/nonce"
)

const (
	altchaName = "altcha"
	turnstile  = "turnstile"
	hcaptcha   = "hcaptcha"
	recaptcha  = "recaptcha"

	// maxResponse leaves room for hCaptcha's tokens, which run to kilobytes.
	maxResponse = 16 << 10
)

// ErrRejected is in the error for a solution that is wrong, late or used.
var ErrRejected = errors.New("CAPTCHA solution rejected")

// Secret is text that prints redacted. It is the same type as config.Secret.
type Secret = secret.Value

// NewSecret makes a Secret.
func NewSecret(text string) Secret { return secret.New(text) }

// Store records used solutions. Make one with [NewRedisStore] or [NewMemoryStore].
// It needs no closing.
type Store struct{ spent *nonce.Store }

// NewMemoryStore returns a Store that the Verifiers of one process can share.
func NewMemoryStore() *Store { return &Store{nonce.New(nonce.Config{})} }

// NewRedisStore returns a Store that replicas share. Every key starts with
// prefix, as written. [New] reports a nil client. While Redis fails, no solution
// is accepted.
func NewRedisStore(client redis.UniversalClient, prefix string) *Store {
	if client == nil {
		return &Store{}
	}
	return &Store{nonce.New(nonce.Config{Redis: client, Prefix: prefix})}
}

// Config describes a Verifier. A check that the provider cannot make (Action,
// MinScore, MaxRisk or Difficulty) is an error rather than ignored.
type Config struct {
	// Provider is altcha, turnstile, hcaptcha or recaptcha. The last three
	// are the vendors.
	Provider string

	// SiteKey and Secret come from the vendor, and are required for one.
	SiteKey string
	Secret  Secret
	// VerifyURL replaces the vendor's siteverify URL. It must use HTTPS,
	// except on loopback.
	VerifyURL string
	// Hostname reports whether a solution may come from a page on host, which
	// is in lower case and has no port. It is required for a vendor, and
	// is not asked when hCaptcha withholds the host.
	Hostname func(host string) bool
	// Action, if set, must be the action of a Turnstile or reCAPTCHA v3 solution.
	Action string
	// MinScore, if positive, selects reCAPTCHA v3 and is the lowest score
	// accepted, up to 1. It requires Action.
	MinScore float64
	// MaxRisk, if positive, is the highest hCaptcha Enterprise score
	// accepted, up to 1.
	MaxRisk float64
	// Client calls the vendor, and may be nil. Redirects are never followed.
	Client *http.Client

	// Difficulty is the mean number of key derivations that solve an ALTCHA
	// challenge. Zero means 2,000, roughly a second in a browser. Changing it
	// voids the challenges already issued.
	Difficulty int
	// Keys are required for ALTCHA, and hold at least 32 characters each. The
	// first signs challenges, and all are accepted.
	Keys []Secret

	// Spent records used solutions. Replicas must share it. If it is nil, the
	// Verifier keeps its own in memory.
	Spent *Store
	// TrustedProxies are the peers whose X-Forwarded-For Handler believes.
	TrustedProxies []netip.Prefix
}

// A provider issues challenges and judges solutions.
type provider interface {
	challenge() ([]byte, error)
	// verify returns what identifies a good solution in all its encodings,
	// and a time beyond which it cannot be good.
	verify(ctx context.Context, response string, addr netip.Addr) (id string, ttl time.Duration, err error)
}

// Verifier is safe for concurrent use.
type Verifier struct {
	provider provider
	purpose  string
	spent    *nonce.Store
	resolver clientip.Resolver
}

// New checks cfg and returns a Verifier. It makes no network call.
func New(cfg Config) (*Verifier, error) {
	for i, prefix := range cfg.TrustedProxies {
		if !prefix.IsValid() {
			return nil, fmt.Errorf("trusted proxy %d is not an address range", i+1)
		}
	}
	v := &Verifier{purpose: "captcha:" + cfg.Provider, resolver: slices.Clone(cfg.TrustedProxies)}
	var err error
	switch cfg.Provider {
	case altchaName:
		v.provider, err = newProofOfWork(cfg)
	case turnstile:
		v.provider, err = newVendor(cfg, "https://challenges.cloudflare.com/turnstile/v0/siteverify")
	case hcaptcha:
		v.provider, err = newVendor(cfg, "https://api.hcaptcha.com/siteverify")
	case recaptcha:
		v.provider, err = newVendor(cfg, "https://www.google.com/recaptcha/api/siteverify")
	default:
		return nil, fmt.Errorf("the CAPTCHA provider %q is not altcha, turnstile, hcaptcha or recaptcha", cfg.Provider)
	}
	if err = errors.Join(err, cfg.checkOptions()); err != nil {
		return nil, err
	}
	store := cfg.Spent
	if store == nil {
		store = NewMemoryStore()
	}
	if store.spent == nil {
		return nil, errors.New("the store of used solutions: the Redis client is nil, or it was not made by NewRedisStore or NewMemoryStore")
	}
	v.spent = store.spent
	return v, nil
}

// checkOptions covers the options that only some providers have.
func (cfg Config) checkOptions() error {
	v3 := cfg.Provider == recaptcha && cfg.MinScore > 0
	fraction := func(x float64) bool { return x >= 0 && x <= 1 } // false for NaN
	switch {
	case !fraction(cfg.MinScore):
		return errors.New("the minimum score must be between 0 and 1")
	case !fraction(cfg.MaxRisk):
		return errors.New("the maximum risk must be between 0 and 1")
	case cfg.MinScore > 0 && !v3:
		return errors.New("only recaptcha has a minimum score")
	case cfg.MaxRisk > 0 && cfg.Provider != hcaptcha:
		return errors.New("only hcaptcha has a maximum risk")
	case cfg.Difficulty != 0 && cfg.Provider != altchaName:
		return errors.New("only altcha has a difficulty")
	case cfg.Action != "" && cfg.Provider != turnstile && !v3:
		return errors.New("only turnstile, and recaptcha with a minimum score, have an action")
	case cfg.Action == "" && v3:
		return errors.New("recaptcha with a minimum score needs an action")
	}
	return nil
}

// Challenge returns the JSON object that a page needs to obtain a solution.
// It has a "provider". For a vendor it also has "site_key", any "action", and
// reCAPTCHA's "version". For ALTCHA it is a new challenge that the official
// widget can read; that costs a key derivation, so limit its rate and do not
// let it be cached.
func (v *Verifier) Challenge() ([]byte, error) { return v.provider.challenge() }

// Redeem returns nil for a good solution, once. response is what the widget
// produced; addr is the visitor's address, passed to a vendor if it is valid.
//
// An error that is not ErrRejected means that the solution could not be
// judged, and the visitor is not at fault. Errors are for the log, and hold
// neither the secret nor the response.
func (v *Verifier) Redeem(ctx context.Context, response string, addr netip.Addr) error {
	if response == "" {
		return reject("it is empty")
	}
	if len(response) > maxResponse {
		return reject("it is longer than %d bytes", maxResponse)
	}
	// Verifying first keeps junk out of the store, and keeps a wrong answer
	// from using up a challenge.
	id, ttl, err := v.provider.verify(ctx, response, addr)
	if err != nil {
		return err
	}
	first, err := v.spent.Spend(ctx, v.purpose, id, ttl)
	if err != nil {
		return fmt.Errorf("spending a CAPTCHA solution: %w", err)
	}
	if !first {
		return reject("it was already used")
	}
	return nil
}

// Handler admits to next each request whose X-Captcha-Response header redeems,
// so every request needs a new solution. Others get an ArcGIS error envelope.
func (v *Verifier) Handler(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		response := r.Header.Get("X-Captcha-Response")
		if response == "" {
			refusal.New(refusal.CaptchaRequired, "Solve a CAPTCHA and send the solution in X-Captcha-Response.").ServeHTTP(w, r)
			return
		}
		addr, _ := v.resolver.Resolve(r) // vendors can do without one
		switch err := v.Redeem(r.Context(), response, addr); {
		case err == nil:
			next.ServeHTTP(w, r)
		case errors.Is(err, ErrRejected):
			refusal.New(refusal.CaptchaRejected, "The CAPTCHA solution was not accepted. Solve a new one.").ServeHTTP(w, r)
		default:
			refusal.From(err).ServeHTTP(w, r)
		}
	})
}

func reject(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrRejected, fmt.Sprintf(format, args...))
}
