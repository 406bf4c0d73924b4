// Package ratelimit limits requests per address, per visitor or in total, over
// sliding windows. A request counts against all of its limits or, if one
// refuses it, against none.
//
// Windows follow the clock. Requests from the previous window still count, less and
// less as the current one passes.
//
// To share limits between replicas, set Store to [NewRedisStore]. While Redis is down,
// each process goes on from the last counts that it saw.
//
// Give the Redis client short timeouts, and turn its retries off, because a repeated
// command counts twice. Every Redis key starts with the prefix exactly as you write it,
// so include any separator. Behind a load balancer, set TrustedProxies.
package ratelimit
