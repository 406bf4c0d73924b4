package userlogin

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/flight"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

func TestTheWaitBehindOtherRenewalsIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		s := &session{
			held:    &record{Ends: began.Add(time.Hour), Refresh: newToken(tokencache.NewToken("refresh", began.Add(time.Hour)))},
			checked: began, flight: flight.NewCall[renewal](),
		}
		_, err := new(Login).ensure(t.Context(), s, portal)
		if waited := time.Since(began); !errors.Is(err, context.DeadlineExceeded) || waited != 35*time.Second {
			t.Errorf("got %v after %v, want a timeout after 35s", err, waited)
		}
	})
}
