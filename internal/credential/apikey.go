package credential

import (
	"context"
	"errors"
	"sync/atomic"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

// APIKey hands out a key where a tokencache.Cache hands out a token. There is
// nothing to log in to, and so nothing to share between replicas.
type APIKey struct {
	key, fallback secret.Value // fallback may be zero
	log           *zap.Logger
	onFallback    atomic.Bool
}

// NewAPIKey returns the keys of a credential of type api_key.
func NewAPIKey(c config.Credential, log *zap.Logger) *APIKey {
	return &APIKey{key: c.Key, fallback: c.FallbackKey, log: log}
}

// Token returns the key in use.
func (k *APIKey) Token(context.Context) (tokencache.Token, error) {
	if k.onFallback.Load() {
		return tokencache.Token{Value: k.fallback}, nil
	}
	return tokencache.Token{Value: k.key}, nil
}

// UsesFallback reports whether the fallback is the key in use.
func (k *APIKey) UsesFallback() bool { return k.onFallback.Load() }

// Replace returns the other key, and goes on using it. It works both ways, so a
// service that refuses both keys cannot strand the others on a dead one.
func (k *APIKey) Replace(_ context.Context, refused tokencache.Token) (tokencache.Token, error) {
	if k.fallback.IsZero() || k.fallback.Equal(k.key) {
		return tokencache.Token{}, ErrNoOtherToken
	}
	toFallback := refused.Value.Equal(k.key)
	if k.onFallback.Swap(toFallback) != toFallback {
		k.log.Warn("ArcGIS refused an API key; trying the other", zap.Bool("fallback", toFallback))
	}
	if toFallback {
		return tokencache.Token{Value: k.fallback}, nil
	}
	return tokencache.Token{Value: k.key}, nil
}

// ErrNoOtherToken means that a refused token cannot be replaced.
var ErrNoOtherToken = errors.New("ArcGIS refused the API key, and no other is set as fallback_key")
