package redisconn

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"
)

// ErrDown is wrapped, along with the cause, by the error of every command while
// Redis is known to be down.
var ErrDown = errors.New("redis is unavailable")

// breaker is a go-redis hook that sends commands over the current link, and
// refuses them once it has ended.
//
// A failed command only asks for a probe, and the probe decides. So nothing
// that a caller does, such as giving up or queueing for a connection, can
// open the circuit.
type breaker struct {
	log     *zap.Logger
	link    atomic.Pointer[link]
	suspect chan struct{}
}

func newBreaker(first *link, log *zap.Logger) *breaker {
	b := &breaker{log: log, suspect: make(chan struct{}, 1)}
	b.link.Store(first)
	return b
}

func (b *breaker) up() bool { return b.link.Load().ctx.Err() == nil }

func (b *breaker) markDown(cause error) {
	b.log.Warn("Redis is down", zap.Error(cause))
	l := b.link.Load()
	l.servers.changed.note()
	l.close(cause)
}

// replace puts next in the place of a link that has ended.
func (b *breaker) replace(next *link) {
	if next.ctx.Err() == nil {
		b.log.Info("Redis is back")
		next.servers.changed.note()
	}
	b.link.Store(next)
}

func (b *breaker) DialHook(next redis.DialHook) redis.DialHook { return next }

func (b *breaker) ProcessHook(redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		return b.run(ctx, func(ctx context.Context, client redis.UniversalClient) error { return process(ctx, client, cmd) })
	}
}

func (b *breaker) ProcessPipelineHook(redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, cmds []redis.Cmder) error {
		sent := false
		err := b.run(ctx, func(ctx context.Context, client redis.UniversalClient) error {
			sent = true
			return processAll(ctx, client, cmds)
		})
		for _, cmd := range cmds {
			if !sent || cmd.Err() != nil && errors.Is(err, ErrDown) {
				cmd.SetErr(err)
			} else {
				cmd.SetErr(withoutArguments(cmd.Err()))
			}
		}
		return err
	}
}

func (b *breaker) run(ctx context.Context, send func(context.Context, redis.UniversalClient) error) error {
	l := b.link.Load()
	if l.ctx.Err() != nil {
		return down(l)
	}
	// An outage also releases the commands that are queued for a connection.
	inner, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(l.ctx, cancel)()

	err := withoutArguments(send(inner, l.client))
	switch {
	case isRoutine(err), errors.Is(ctx.Err(), context.Canceled):
		return err
	case l.ctx.Err() != nil && !isReply(err):
		return down(l)
	}
	select {
	case b.suspect <- struct{}{}:
	default:
	}
	return err
}

func down(l *link) error { return fmt.Errorf("%w: %w", ErrDown, context.Cause(l.ctx)) }

// isReply reports whether Redis itself sent err.
func isReply(err error) bool {
	var reply redis.Error
	return errors.As(err, &reply)
}

// reply is an error from Redis, shortened.
type reply string

func (r reply) Error() string { return string(r) }
func (reply) RedisError()     {}

// withoutArguments cuts the arguments from Redis's answer to an unknown
// command. Where AUTH has been renamed, they are the password.
func withoutArguments(err error) error {
	if err != nil {
		if text, _, found := strings.Cut(err.Error(), ", with args beginning with"); found {
			return reply(text)
		}
	}
	return err
}

// RefusesLogin reports whether err is Redis's, or a Sentinel's, answer to a user or
// a password that is wrong or missing.
func RefusesLogin(err error) bool {
	return slices.ContainsFunc([]string{"WRONGPASS", "NOAUTH", "AUTH", "invalid password"}, func(start string) bool {
		return redis.HasErrorPrefix(err, start)
	})
}
