package config

import "time"

// Credential is one way of logging in to ArcGIS.
type Credential struct {
	// Type is client_credentials, api_key, generate_token, user or broker or,
	// for the web server in front of ArcGIS, basic, ntlm or certificate.
	Type string `yaml:"type"`
	// Portal is the portal's root, without /home or /sharing/rest.
	// Default https://www.arcgis.com.
	Portal string `yaml:"portal"`
	// TokenURL is where to log in. Default: the portal's
	// /sharing/rest/oauth2/token or, for generate_token, what rest/info names.
	TokenURL string `yaml:"token_url"`
	// Referer is sent with every call, for credentials restricted to one.
	Referer string `yaml:"referer"`
	// Expiration is the token lifetime to ask for; for a user, that of the
	// refresh token. Default: ArcGIS's choice.
	Expiration time.Duration `yaml:"expiration"`

	// ClientID and ClientSecret are for client_credentials, user and broker.
	ClientID     string `yaml:"client_id"`
	ClientSecret Secret `yaml:"client_secret"`

	// Key is an API key. FallbackKey is tried when ArcGIS refuses it.
	Key         Secret `yaml:"key"`
	FallbackKey Secret `yaml:"fallback_key"`

	// Server is a standalone server's root, which generate_token takes in place
	// of Portal.
	Server string `yaml:"server"`
	// Username and Password are for generate_token, basic and ntlm.
	Username string `yaml:"username"`
	Password Secret `yaml:"password"`

	// CertFile and KeyFile hold a PEM client certificate and its key.
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
	// Cert and CertKey are the content of those files, as loaded.
	Cert    string `yaml:"-"`
	CertKey Secret `yaml:"-"`
	// WebTier names a basic, ntlm or certificate credential, which this one's
	// logins and routes use as well.
	WebTier string `yaml:"web_tier"`

	// Organization is the ID of the only organisation whose members may sign in
	// as a user, or "any", which loads as empty. Required of an ArcGIS Online login
	// that is a guard's session. Default: anyone whom the portal lets use the app.
	Organization string `yaml:"organization"`
	// SubjectPrefix is to a user login what it is to a session.
	SubjectPrefix string `yaml:"subject_prefix"`

	// RedirectURIs are where a broker lets ArcGIS send a sign-in.
	RedirectURIs []string `yaml:"redirect_uris"`
	// AllowGenerateToken makes a broker pass on users' own generateToken calls.
	AllowGenerateToken bool `yaml:"allow_generate_token"`
}
