// Package budget turns a guard's budgets and a call's price into a charge. The charge
// is reserved with the rate limits, in their one round trip. A charge and its refund go
// on after the visitor has left.
//
// A call is refunded only if ArcGIS clearly did no work. That includes a 301, 307 or
// 308, or a 302 that keeps the path's last segment, since these lead to the same call
// elsewhere. A download is refunded only if such a redirect is passed on. Any other
// redirect may lead to the result, so it is charged even if the proxy refuses it.
package budget
