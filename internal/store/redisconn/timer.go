package redisconn

import (
	"context"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/arcgis-proxy/arcgis-proxy/internal/timing"
)

// timer is a go-redis hook that times commands, for their request and for the metrics.
type timer struct {
	breaker *breaker
	observe func(command string, elapsed time.Duration) // may be nil
}

func (timer) DialHook(next redis.DialHook) redis.DialHook { return next }

func (t timer) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		return t.time(ctx, cmd.Name(), func() error { return next(ctx, cmd) })
	}
}

func (t timer) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, cmds []redis.Cmder) error {
		return t.time(ctx, "pipeline", func() error { return next(ctx, cmds) })
	}
}

func (t timer) time(ctx context.Context, command string, send func() error) error {
	up := t.breaker.up() // or the command fails at once, and an outage would look fast
	wait, start := timing.Begin(ctx, timing.Redis), time.Now()
	err := send()
	wait.Command = command
	wait.End(!isRoutine(err))
	if up && t.observe != nil {
		t.observe(command, time.Since(start))
	}
	return err
}

// isRoutine reports whether a command ended as it may on a healthy Redis.
func isRoutine(err error) bool {
	return err == nil || errors.Is(err, redis.Nil) || redis.HasErrorPrefix(err, "NOSCRIPT")
}
