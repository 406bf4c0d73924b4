package counter

import (
	"context"

	"github.com/redis/go-redis/v9"
)

// A Rider has commands of its own for the Redis that a Store counts in. Take sends
// them in its own round trip, if it makes one. Their failure is not Take's.
type Rider interface {
	Queue(ctx context.Context, pipe redis.Pipeliner)
}

// eval runs take.lua.
func (s *shared) eval(ctx context.Context, keys []string, args []any, riders []Rider) *redis.Cmd {
	if len(riders) > 0 {
		pipe := s.client.Pipeline()
		take := s.takeScript.EvalSha(ctx, pipe, keys, args...)
		for _, rider := range riders {
			rider.Queue(ctx, pipe)
		}
		_, _ = pipe.Exec(ctx) // each command holds its own error
		if !redis.HasErrorPrefix(take.Err(), "NOSCRIPT") {
			return take
		}
	}
	return s.takeScript.Run(ctx, s.client, keys, args...)
}
