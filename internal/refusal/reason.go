package refusal

import "net/http"

// Reason is the stable name of a refusal. The response's error.messageCode,
// the log and the metrics all spell it the same way. Released names never
// change.
type Reason string

// The reasons. docs/reference/refusals.md explains each.
const (
	Malformed        Reason = "PROXY_MALFORMED_REQUEST"
	Ambiguous        Reason = "PROXY_AMBIGUOUS_REQUEST"
	RequestTimeout   Reason = "PROXY_REQUEST_TIMEOUT"
	BodyTooLarge     Reason = "PROXY_BODY_TOO_LARGE"
	URLTooLong       Reason = "PROXY_URL_TOO_LONG"
	HeadersTooLarge  Reason = "PROXY_HEADERS_TOO_LARGE"
	NoRoute          Reason = "PROXY_NO_ROUTE"
	SessionRequired  Reason = "PROXY_SESSION_REQUIRED"
	LoginRequired    Reason = "PROXY_LOGIN_REQUIRED"
	CaptchaRequired  Reason = "PROXY_CAPTCHA_REQUIRED"
	CaptchaRejected  Reason = "PROXY_CAPTCHA_REJECTED"
	TicketRejected   Reason = "PROXY_TICKET_REJECTED"
	ClaimsTooLarge   Reason = "PROXY_CLAIMS_TOO_LARGE"
	ClaimRequired    Reason = "PROXY_CLAIM_REQUIRED"
	AddressDenied    Reason = "PROXY_ADDRESS_NOT_ALLOWED"
	Banned           Reason = "PROXY_BANNED"
	OriginDenied     Reason = "PROXY_ORIGIN_NOT_ALLOWED"
	OperationDenied  Reason = "PROXY_OPERATION_NOT_ALLOWED"
	ItemDenied       Reason = "PROXY_ITEM_NOT_ALLOWED"
	GrantDenied      Reason = "PROXY_GRANT_NOT_ALLOWED"
	ParamDenied      Reason = "PROXY_PARAMETER_NOT_ALLOWED"
	PolicyDenied     Reason = "PROXY_POLICY_DENIED"
	Unpriced         Reason = "PROXY_COST_UNKNOWN"
	BudgetSpent      Reason = "PROXY_BUDGET_EXCEEDED"
	RateLimited      Reason = "PROXY_RATE_LIMITED"
	LoginFailed      Reason = "PROXY_LOGIN_FAILED"
	TokenRefused     Reason = "PROXY_UPSTREAM_REFUSED_TOKEN" //nolint:gosec // a name, not a token
	UpstreamDenied   Reason = "PROXY_UPSTREAM_FORBIDDEN"
	UpstreamDown     Reason = "PROXY_UPSTREAM_UNREACHABLE"
	UpstreamRedirect Reason = "PROXY_UPSTREAM_REDIRECT"
	UpstreamInvalid  Reason = "PROXY_UPSTREAM_INVALID_RESPONSE"
	UpstreamTooLarge Reason = "PROXY_UPSTREAM_TOO_LARGE"
	UpstreamTimeout  Reason = "PROXY_UPSTREAM_TIMEOUT"
	UpstreamBusy     Reason = "PROXY_UPSTREAM_BUSY"
	Overloaded       Reason = "PROXY_OVERLOADED"
	Unavailable      Reason = "PROXY_UNAVAILABLE"
)

// Status returns the HTTP status that the reason is sent with.
func (r Reason) Status() int {
	switch r {
	case Malformed, Ambiguous:
		return http.StatusBadRequest
	case SessionRequired, LoginRequired, CaptchaRequired, CaptchaRejected, TicketRejected:
		return http.StatusUnauthorized
	case AddressDenied, Banned, ClaimRequired, OriginDenied, OperationDenied, ItemDenied, ParamDenied, PolicyDenied, Unpriced, GrantDenied, UpstreamDenied:
		return http.StatusForbidden
	case NoRoute:
		return http.StatusNotFound
	case RequestTimeout:
		return http.StatusRequestTimeout
	case BodyTooLarge:
		return http.StatusRequestEntityTooLarge
	case URLTooLong:
		return http.StatusRequestURITooLong
	case RateLimited, BudgetSpent, UpstreamBusy:
		return http.StatusTooManyRequests
	case HeadersTooLarge, ClaimsTooLarge:
		return http.StatusRequestHeaderFieldsTooLarge
	case LoginFailed, TokenRefused, UpstreamDown, UpstreamRedirect, UpstreamInvalid, UpstreamTooLarge:
		return http.StatusBadGateway
	case UpstreamTimeout:
		return http.StatusGatewayTimeout
	default:
		return http.StatusServiceUnavailable
	}
}
