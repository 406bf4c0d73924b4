// Package captcha verifies solutions from Cloudflare Turnstile, hCaptcha,
// reCAPTCHA v2 and v3, and self-hosted ALTCHA, and accepts each one once.
//
// ALTCHA needs no account. It is a proof of work, which raises a bot's cost
// and does not prove that the visitor is human.
//
// As middleware, it reads the solution from the X-Captcha-Response header, so every
// request needs a new one. hCaptcha may withhold the host under heavy traffic, and the
// host is then not checked.
//
// To share used solutions between replicas, set Spent to [NewRedisStore]. While Redis
// is down, every solution is refused with 503.
//
// Give the Redis client short timeouts, and turn its retries off, because a repeated
// command counts twice. Every Redis key starts with the prefix exactly as you write it,
// so include any separator. Behind a load balancer, set TrustedProxies.
package captcha
