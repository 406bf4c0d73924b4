package tokencache_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

// deafPortal ignores its context, as a login does while it tries a web-tier password.
type deafPortal struct{ portal }

func (p *deafPortal) Fetch(ctx context.Context) (tokencache.Token, error) {
	return p.portal.Fetch(context.WithoutCancel(ctx))
}

func TestTheWaitForATokenIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := &deafPortal{}
		p.set(behaviour{delay: time.Hour})
		began := time.Now()
		_, err := start(t, tokencache.Config{Source: p}).Token(t.Context())
		if waited := time.Since(began); !errors.Is(err, context.DeadlineExceeded) || waited != 35*time.Second {
			t.Errorf("got %v after %v, want a timeout after 35s", err, waited)
		}
	})
}
