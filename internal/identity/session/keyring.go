package session

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const (
	keysFreshFor = 10 * time.Minute
	// keysUsableFor is how long keys are trusted while their provider is down.
	keysUsableFor = 24 * time.Hour
	retryEvery    = time.Second
	// unknownKeyEvery spaces the loads that visitors can cause.
	unknownKeyEvery = 10 * time.Second
	maxKeyWait      = 3 * time.Second
)

var errUnknownKey = errors.New("the token's key is not one of the issuer's")

// keyring keeps an issuer's keys current. Requests drive it, so an idle proxy
// makes no calls.
//
// The cache of MicahParks/keyfunc (v3.9) cannot be set to do this. It needs the
// JWKS URL when it is made, so discovery could not wait for a provider that is
// down. It fetches at once and then on a timer, and trusts its last keys for as
// long as an outage lasts. It reports a failed fetch as an unknown key, which
// would blame the visitor. And one malformed key fails its whole set. Nor can otter:
// its Get waits for a frozen provider, and its refresh serves a withdrawn key.
type keyring struct {
	source keySource

	mu      sync.Mutex
	keys    []publicKey
	err     error         // of the last load
	loading chan struct{} // closed when the load under way ends; nil if none is
	// When a load last succeeded, last ended, and last began for an unknown key.
	loaded, tried, searched time.Time
}

// find returns the keys that may have signed a token. Any error other than
// errUnknownKey means that the issuer's keys are not known.
func (k *keyring) find(ctx context.Context, id, algorithm string) (jwt.VerificationKeySet, error) {
	set, lastErr := k.lookup(id, algorithm)
	known := len(set.Keys) > 0
	loading, due := k.refresh(ctx, !known)
	// A known key waits only to learn if it was withdrawn, and not during an outage.
	if loading != nil && (!known || (due && lastErr == nil)) {
		select {
		case <-loading:
		case <-time.After(maxKeyWait):
			if !known {
				return set, errors.New("the identity provider's keys are still loading")
			}
		}
	}
	// Even without a wait, since a load may have ended after the first look.
	set, lastErr = k.lookup(id, algorithm)
	switch {
	case len(set.Keys) > 0:
		return set, nil
	case lastErr != nil:
		return set, fmt.Errorf("the identity provider's keys did not load: %w", lastErr)
	}
	return set, errUnknownKey
}

// lookup returns the matching keys at hand, and the error of the last load.
func (k *keyring) lookup(id, algorithm string) (jwt.VerificationKeySet, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if time.Since(k.loaded) > keysUsableFor {
		return jwt.VerificationKeySet{}, k.err
	}
	return matching(k.keys, id, algorithm), k.err
}

// refresh starts a load if one is due or, within limits, if a key is unknown.
// It returns the load under way, if any, and whether the keys are out of date.
func (k *keyring) refresh(ctx context.Context, unknown bool) (loading <-chan struct{}, due bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	now := time.Now()
	due = now.Sub(k.loaded) >= keysFreshFor
	switch {
	case k.loading != nil:
		return k.loading, due
	case (due || k.err != nil) && now.Sub(k.tried) >= retryEvery:
	case !due && unknown && now.Sub(k.searched) >= unknownKeyEvery:
		k.searched = now
	default:
		return nil, due
	}
	k.loading = make(chan struct{})
	go k.load(ctx)
	return k.loading, due
}

func (k *keyring) load(ctx context.Context) {
	keys, err := k.source.load(ctx)
	k.mu.Lock()
	defer k.mu.Unlock()
	k.err, k.tried = err, time.Now()
	if err == nil {
		k.keys, k.loaded = keys, k.tried
	}
	close(k.loading)
	k.loading = nil
}
