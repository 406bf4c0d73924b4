package redisconn

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"

	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"
)

// ErrDown is the error of every command while Redis is known to be down.
var ErrDown = errors.New("redis is unavailable")

// breaker is a go-redis hook that refuses commands during an outage.
//
// A failed command only asks for a probe, and the probe decides. So nothing
// that a caller does, such as giving up or queueing for a connection, can
// open the circuit.
type breaker struct {
	log     *zap.Logger
	period  atomic.Pointer[period]
	suspect chan struct{}
}

// period is one stretch of health. Its context ends when Redis goes down.
type period struct {
	ctx context.Context
	end context.CancelFunc
}

// bypass marks a context whose commands the breaker lets through.
type bypass struct{}

func newBreaker(log *zap.Logger) *breaker {
	b := &breaker{log: log, suspect: make(chan struct{}, 1)}
	b.beginPeriod()
	return b
}

func (b *breaker) beginPeriod() {
	ctx, end := context.WithCancel(context.Background())
	b.period.Store(&period{ctx, end})
}

func (b *breaker) up() bool { return b.period.Load().ctx.Err() == nil }

func (b *breaker) markDown(cause error) {
	if b.up() {
		b.log.Warn("Redis is down", zap.Error(cause))
		b.period.Load().end()
	}
}

func (b *breaker) markUp() {
	if !b.up() {
		b.log.Info("Redis is back")
		b.beginPeriod()
	}
}

func (b *breaker) DialHook(next redis.DialHook) redis.DialHook { return next }

func (b *breaker) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		return b.run(ctx, func(ctx context.Context) error { return next(ctx, cmd) })
	}
}

func (b *breaker) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, cmds []redis.Cmder) error {
		sent := false
		err := b.run(ctx, func(ctx context.Context) error {
			sent = true
			return next(ctx, cmds)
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

func (b *breaker) run(ctx context.Context, send func(context.Context) error) error {
	if ctx.Value(bypass{}) != nil {
		return withoutArguments(send(ctx))
	}
	healthy := b.period.Load().ctx
	if healthy.Err() != nil {
		return ErrDown
	}
	// An outage also releases the commands that are queued for a connection.
	inner, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(healthy, cancel)()

	err := send(inner)
	if err == nil || isReply(err) || errors.Is(ctx.Err(), context.Canceled) {
		return withoutArguments(err)
	}
	if healthy.Err() != nil {
		return ErrDown
	}
	select {
	case b.suspect <- struct{}{}:
	default:
	}
	return err
}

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
