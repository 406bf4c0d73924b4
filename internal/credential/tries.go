package credential

import (
	"context"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
)

const (
	// refusalHold outlasts the 15 minutes in which ArcGIS counts wrong passwords.
	refusalHold = 16 * time.Minute
	// tryLease outlasts any one try, and frees the place of a replica that died.
	tryLease = 20 * time.Second
	// tryPoll is how often a replica looks for a free place.
	tryPoll = 50 * time.Millisecond
)

// What a place holds in Redis, unless it is free.
const (
	placeTrying  = "trying"
	placeRefused = "refused"
)

// takePlaceScript returns the number of the place that it took, from 1. It returns
// 0 if a try is under way that may free one, and -1 if every try was refused.
const takePlaceScript = `
local outcome = -1
for i, key in ipairs(KEYS) do
  if redis.call('SET', key, '` + placeTrying + `', 'NX', 'PX', ARGV[1]) then return i end
  if redis.call('GET', key) == '` + placeTrying + `' then outcome = 0 end
end
return outcome`

var errNoTriesLeft error = tokenendpoint.RefusedError(fmt.Sprintf("the replicas wait %.0f minutes to try a refused password again, so as not to lock the account", refusalHold.Minutes()))

// Tries are the tries of one password that replicas share. Redis has two places.
// Each try takes one, and a refused try keeps it until ArcGIS has forgotten the
// refusal. Two leave room for the calls that find a changed password out.
//
// A nil *Tries allows every try.
type Tries struct {
	client redis.UniversalClient
	places []string
	// heldUntil stands for a refusal that Redis could not be told of.
	heldUntil time.Time
}

// NewTries returns the tries of c's password. A corrected credential has tries of
// its own, so that it logs in at once. The client must time out.
func NewTries(c config.Credential, client redis.UniversalClient, prefix string, ring *seal.Keyring) *Tries {
	account := fmt.Sprintf("%q", []string{"tries", c.Type, c.Portal, c.Server, c.TokenURL, c.Username, c.Password.Reveal(), c.Referer, c.WebTier, c.Expiration.String()})
	stem := prefix + "tries:v1:{" + hex.EncodeToString(ring.Derive(account)[0][:16]) + "}:"
	return &Tries{client: client, places: []string{stem + "1", stem + "2"}}
}

// run calls try if there is a place for it, and otherwise returns errNoTriesLeft.
// While Redis is down, each replica has one place. Calls must not overlap.
func (t *Tries) run(ctx context.Context, try func() error) error {
	if t == nil {
		return try()
	}
	if time.Now().Before(t.heldUntil) {
		return errNoTriesLeft
	}
	place, err := t.take(ctx)
	if err != nil {
		return err
	}
	outcome := try()

	// A place that cannot be freed now is freed when its lease ends.
	ctx = context.WithoutCancel(ctx)
	switch {
	case outcome == nil:
		t.client.Del(ctx, t.places...)
	case isRefusal(outcome):
		if place == "" || t.client.Set(ctx, place, placeRefused, refusalHold).Err() != nil {
			t.heldUntil = time.Now().Add(refusalHold)
		}
	case place != "":
		t.client.Del(ctx, place)
	}
	return outcome
}

// take waits for a place, which is empty if Redis is down.
func (t *Tries) take(ctx context.Context) (place string, _ error) {
	for {
		n, err := t.client.Eval(ctx, takePlaceScript, t.places, tryLease.Milliseconds()).Int()
		switch {
		case err != nil:
			return "", ctx.Err()
		case n < 0:
			return "", errNoTriesLeft
		case n > 0:
			return t.places[n-1], nil
		}
		select {
		case <-ctx.Done():
			return "", fmt.Errorf("waiting for other replicas to try the password: %w", ctx.Err())
		case <-time.After(tryPoll):
		}
	}
}

// suspect counts a call that was refused, perhaps only for its path. However
// many there are, they leave one place for the try that settles it.
func (t *Tries) suspect(ctx context.Context) {
	if t != nil {
		t.client.Set(context.WithoutCancel(ctx), t.places[0], placeRefused, refusalHold)
	}
}
