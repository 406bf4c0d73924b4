// Package budget turns a guard's budgets and a call's price into a charge. The charge
// is reserved with the rate limits, in their one round trip.
//
// # Redirects
//
// A 301, 307 or 308, or a 302 that keeps the path's last segment, leads to the same
// call elsewhere. Its cost is refunded, whether the proxy passes the redirect on or
// refuses it. A download is refunded only if the redirect is passed on.
//
// After any other redirect the call is charged, even if the proxy refuses the redirect,
// since it may lead to the result.
//
// A budget's charge and its refund go on after the visitor has left, within the bound
// for Redis.
//
// While Redis is down, a budget that was last seen spent still gives 429.
package budget
