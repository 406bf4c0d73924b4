package wiring

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/redisconn"
)

const (
	// trialTimeout bounds the trials of one reload, which run together.
	trialTimeout = 10 * time.Second
	// passwordRest outlasts the 15 minutes in which ArcGIS counts wrong passwords.
	passwordRest = 16 * time.Minute
)

// A trial returns an error that matches tokenendpoint.ErrRefused if a login is wrong.
// Any other result proves nothing against it.
type trial func(context.Context) error

// refusedPassword is a login that failed its trial. Each instance that is built
// starts with no count of wrong tries, so the Builder must remember.
type refusedPassword struct {
	key   any
	cause error
	until time.Time
}

// Try tries the logins that the instance does not share with old, and returns those
// that are refused. One that gets no clear answer in time passes.
func (in *Instance) Try(ctx context.Context, old *Instance) error {
	limited, cancel := context.WithTimeout(ctx, trialTimeout)
	defer cancel()
	results := map[string]chan error{}
	for name, try := range in.trials(old) {
		result := make(chan error, 1)
		results[name] = result
		go func() { result <- try(limited) }()
	}
	var refusals []error
	for _, name := range slices.Sorted(maps.Keys(results)) {
		if err := await(limited, results[name]); errors.Is(err, tokenendpoint.ErrRefused) {
			err = fmt.Errorf("%s: %w", name, err)
			in.restPassword(name, err)
			refusals = append(refusals, err)
		}
	}
	return errors.Join(append(refusals, ctx.Err())...)
}

// await prefers a result that is there to the end of ctx.
func await(ctx context.Context, result <-chan error) error {
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
	}
	if len(result) > 0 {
		return <-result
	}
	return ctx.Err()
}

const credentialsKey = "credentials."

// trials names each by its place in the configuration.
func (in *Instance) trials(old *Instance) map[string]trial {
	all := map[string]trial{}
	if in.redisConn != nil && in.redisConn != old.redisConn {
		all["redis"] = in.tryRedis
	}
	for name := range in.Settings.Credentials {
		if try := in.trialOf(name, old); try != nil {
			all[credentialsKey+name] = try
		}
	}
	// A cache has begun its login already, and keeps the token. Redis holds each
	// login's under a key of its own, so a wrong one cannot touch the old one's.
	for name, cache := range in.caches {
		if cache != old.caches[name] {
			all[credentialsKey+name] = func(ctx context.Context) error {
				_, err := cache.Token(ctx)
				return err
			}
		}
	}
	return all
}

func (in *Instance) tryRedis(ctx context.Context) error {
	err := in.redis.Ping(ctx).Err()
	if redisconn.RefusesLogin(err) {
		return tokenendpoint.RefusedError(err.Error())
	}
	return err
}

// restPassword notes a failed trial, if it may have counted towards locking an account.
func (in *Instance) restPassword(trialName string, cause error) {
	name, isCredential := strings.CutPrefix(trialName, credentialsKey)
	if isCredential && !in.Settings.Credentials[name].Password.IsZero() {
		in.builder.refused = append(in.builder.refused, refusedPassword{in.loginKey(name), cause, time.Now().Add(passwordRest)})
	}
}

// spareAccounts fails a build that would send a password that was lately refused.
func (in *Instance) spareAccounts() error {
	b := in.builder
	b.refused = slices.DeleteFunc(b.refused, func(r refusedPassword) bool { return time.Now().After(r.until) })
	for _, r := range b.refused {
		for name := range in.Settings.Credentials {
			if reflect.DeepEqual(r.key, in.loginKey(name)) {
				return fmt.Errorf("%w; so as not to lock the account, this password is not tried again before %s", r.cause, r.until.Format(time.RFC3339))
			}
		}
	}
	return nil
}
