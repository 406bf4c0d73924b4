package config

import (
	"net/netip"
	"time"
)

// Guard says who may use a route. Every part that is present must pass.
type Guard struct {
	// Mode is enforce, or report to log what would be refused and let it
	// through. Default enforce.
	Mode string `yaml:"mode"`
	// IP lists the addresses that may call. Default: all.
	IP *IPLists `yaml:"ip"`
	// Origins are the web pages that may call: "https://app.example.com",
	// "https://*.example.org" for any subdomain, "http://localhost:*" for any
	// port, or "none" for callers that are not pages. Default: anyone, but no other
	// site's page under ip.allow, or where public_url is private and there is no session.
	Origins []string `yaml:"origins"`
	// Session names the session that a visitor must have.
	Session string `yaml:"session"`
	// Sessions, in place of Session, names several. A visitor needs only one of them.
	Sessions []string `yaml:"sessions"`
	// Captcha requires a solved CAPTCHA.
	Captcha bool `yaml:"captcha"`
	// RateLimits limit the number of requests.
	RateLimits []RateLimit `yaml:"rate_limits"`
	// Budgets limit the estimated cost of requests.
	Budgets []Budget `yaml:"budgets"`
}

// SessionNames returns the sessions that admit a visitor, from Session or Sessions.
func (g Guard) SessionNames() []string {
	if g.Session != "" {
		return []string{g.Session}
	}
	return g.Sessions
}

// IPLists admit and refuse addresses. Deny wins. With nothing to allow, all that
// is not denied passes.
type IPLists struct {
	// Allow and Deny list IP addresses and ranges, such as 203.0.113.0/24. Loading
	// adds those in the files.
	Allow []netip.Prefix `yaml:"allow"`
	Deny  []netip.Prefix `yaml:"deny"`
	// AllowFiles and DenyFiles have an address or a range on each line.
	AllowFiles []string `yaml:"allow_files"`
	DenyFiles  []string `yaml:"deny_files"`
}

// RateLimit bounds requests in a sliding window.
type RateLimit struct {
	// Per says who has this limit: each ip, each visitor, each value of a claim or the
	// whole guard. Default ip.
	Per string `yaml:"per"`
	// Claim, with per: claim, names the claim whose values each have their own, such as tenant.
	Claim string `yaml:"claim"`
	// Requests is how many are allowed in each Window, such as 600 in 1m.
	Requests int           `yaml:"requests"`
	Window   time.Duration `yaml:"window"`
}

// Session is a way of recognising the app's own signed-in users.
type Session struct {
	// Type is jwt, forward or keys.
	Type string `yaml:"type"`
	// Lifetime is how long a visitor token made from this session can last,
	// and so how long it can still work after a sign-out. Default 15m.
	Lifetime time.Duration `yaml:"lifetime"`

	// SubjectPrefix starts the claim sub in policies. Where several sessions name
	// the visitors of one service, each must state its own. Default: none.
	SubjectPrefix string `yaml:"subject_prefix"`

	// Issuer and Audience must equal a JWT's iss, and one of its aud.
	Issuer   string `yaml:"issuer"`
	Audience string `yaml:"audience"`
	// AudienceClaim is the claim that holds Audience. Default aud.
	AudienceClaim string `yaml:"audience_claim"`
	// JWKSURL or HMACSecret gives the keys. Default: the issuer's OpenID
	// Connect discovery document.
	JWKSURL    string `yaml:"jwks_url"`
	HMACSecret Secret `yaml:"hmac_secret"`
	// Algorithms are the signatures accepted. Default: the asymmetric ones, or
	// HS256 with HMACSecret.
	Algorithms []string `yaml:"algorithms"`
	// SubjectClaim is the claim that holds the visitor's name. Default sub.
	SubjectClaim string `yaml:"subject_claim"`
	// Claims must each equal the JWT's claim, be in its list, or be one of its
	// scopes. Dots in a name lead into nested claims.
	Claims map[string]string `yaml:"claims"`
	// Cookie names a cookie that may hold the JWT.
	Cookie string `yaml:"cookie"`
	// Header names a header that may hold the JWT, such as a gateway's. Like a
	// cookie, it counts only from the origins that the guard lists.
	Header string `yaml:"header"`

	// URL is the app's endpoint, which answers 2xx to a signed-in visitor's
	// cookie or bearer token.
	URL string `yaml:"url"`
	// SubjectHeader is the header of that answer which names the visitor.
	// Default: a hash of the credential is the name.
	SubjectHeader string `yaml:"subject_header"`
	// Cookies are the cookies to pass on. Default: all.
	Cookies []string `yaml:"cookies"`
	// Cache is how long an answer is remembered. Default 30s.
	Cache time.Duration `yaml:"cache"`

	// Keys are the access keys, by the name of their holder.
	Keys map[string]Key `yaml:"keys"`
}

// Captcha configures the CAPTCHA that guards may require.
type Captcha struct {
	// Provider is altcha, turnstile, hcaptcha or recaptcha.
	Provider string `yaml:"provider"`
	// Lifetime is how long a solved CAPTCHA stays valid. Default 30m.
	Lifetime time.Duration `yaml:"lifetime"`
	// Difficulty is the work that an ALTCHA takes, in key derivations. Default 2000.
	Difficulty int `yaml:"difficulty"`

	// SiteKey and Secret come from the vendor.
	SiteKey string `yaml:"site_key"`
	Secret  Secret `yaml:"secret"`
	// VerifyURL replaces the vendor's siteverify URL.
	VerifyURL string `yaml:"verify_url"`
	// Hostnames are where a solution may have been made; "*.example.org" covers
	// subdomains. Default: those of the proxy and the guards' origins.
	Hostnames []string `yaml:"hostnames"`
	// Action must equal the widget's, for Turnstile and reCAPTCHA v3.
	Action string `yaml:"action"`
	// MinScore selects reCAPTCHA v3, and is the lowest score accepted.
	MinScore float64 `yaml:"min_score"`
	// MaxRisk is the highest hCaptcha Enterprise score accepted.
	MaxRisk float64 `yaml:"max_risk"`
}
