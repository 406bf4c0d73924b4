package importer

import (
	"errors"
	"fmt"
	"math"
	"net/url"
	"strconv"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

// entry is a serverUrl, and the route that it becomes.
type entry struct {
	behaviour
	number  int
	label   string  // names it in a warning
	listed  address // how clients name it
	called  url.URL // what the old proxy called, which may be plain http
	name    string  // of its route
	portal  bool    // it stands for all of ArcGIS Online
	unused  bool    // another entry takes its requests
	leftOut bool    // it can have no route
	private bool    // a value holds a secret, so its addresses are never printed
	notes
}

// behaviour is all that an entry does, in a form that can be compared.
type behaviour struct {
	place    string
	exact    bool
	upstream url.URL
	treatment
}

// treatment is what an entry does to the requests that it takes.
type treatment struct {
	login login
	limit limit
}

type limit struct {
	Requests int
	Window   time.Duration
}

// convert fills in e. An error says why it can have no route.
func (p *plan) convert(e *entry, el element) (err error) {
	s := p.settings(el, &e.notes, "url", "matchAll", "hostRedirect", "rateLimit", "rateLimitPeriod", "clientId", "clientSecret",
		"oauth2Endpoint", "username", "password", "tokenServiceUri", "accessToken", "tokenParamName", "domain", "useAppPoolIdentity")
	if e.listed, err = parseAddress(s["url"]); err != nil {
		if el.line > 0 {
			e.label += fmt.Sprintf(" (line %d)", el.line)
		}
		if s["url"] == "" {
			return errors.New("it has no url; give it one and import again")
		}
		return fmt.Errorf("its url %w", err)
	}
	for _, name := range []string{"url", "hostRedirect", "oauth2Endpoint", "tokenServiceUri", "tokenParamName"} {
		if p.secrets.in(s[name]) {
			e.private = true
			e.warn("its %s holds a secret, so the entry's addresses become variables; "+secretFix, name)
		}
	}
	if !e.private {
		e.label += " (" + e.listed.url.String() + ")"
	}
	e.place = place(e.listed.url)
	p.matchAll(e, s["matchAll"])
	if err := p.upstream(e, s["hostRedirect"]); err != nil {
		return err
	}
	if err := p.login(e, s); err != nil {
		return err
	}
	p.plainHTTP(e)
	p.rateLimit(e, s["rateLimit"], s["rateLimitPeriod"])
	return e.validate()
}

// shown is one of the entry's addresses, for a warning.
func (e *entry) shown(u url.URL) string {
	if e.private {
		return "the address in its variable"
	}
	return u.String()
}

func (p *plan) matchAll(e *entry, value string) {
	e.exact = !isTrue(value) && (value != "" || p.dialect != Java)
	if _, err := strconv.ParseBool(value); err != nil && value != "" && e.exact {
		e.warn(`matchAll is read as false; remove the route's "exact" to serve what is below it`)
	}
}

func (p *plan) upstream(e *entry, hostRedirect string) error {
	target := e.listed.url
	if hostRedirect != "" {
		redirect, err := parseAddress(hostRedirect)
		if err != nil {
			return fmt.Errorf("its hostRedirect %w", err)
		}
		if redirect.query != "" {
			e.warn("the query of hostRedirect is left out; set fixed parameters with the route's params")
		}
		target = redirect.url
		if p.dialect != PHP {
			target.Path, target.RawPath = target.Path+e.listed.url.Path, ""
		}
	}
	e.called, e.upstream = target, secure(target)
	if isTokenService(target) {
		return errors.New("it is a token service, which the proxy never forwards, so signing in through it will stop; " +
			"let the app call it directly, or give the routes a user or broker login from docs/reference/logins.md")
	}
	if onlinePortal.MatchString(e.upstream.Host) && portalRoot.MatchString(e.upstream.Path) && !e.exact && hostRedirect == "" {
		e.portal, e.upstream.Path = true, ""
		if e.upstream.Host == "arcgis.com" {
			e.upstream.Host = "www.arcgis.com"
		}
		e.warn("all of ArcGIS Online shares this host, so the route serves only /sharing/rest, and never changes content; " +
			"list the app's items in place of [all], and see docs/reference/portal.md")
	}
	return nil
}

func (p *plan) rateLimit(e *entry, requests, period string) {
	const fix = "; to have one, give the route a guard with rate_limits"
	if requests == "" {
		if period != "" {
			e.warn("rateLimitPeriod has no rateLimit, so there is no limit" + fix)
		}
		return
	}
	count, err := strconv.ParseFloat(requests, 64)
	if err != nil || count < 1 || count > math.MaxInt32 || count != math.Trunc(count) {
		e.warn("rateLimit is not a positive whole number, so there is no limit" + fix)
		return
	}
	if period == "" && p.dialect == PHP {
		e.warn("the PHP proxy ignored a rateLimit with no rateLimitPeriod, so there is no limit" + fix)
		return
	}
	const year = 365 * 24 * 60
	minutes, err := strconv.ParseFloat(period, 64)
	if err != nil || !(minutes*60 >= 1 && minutes <= year) {
		minutes = 60
		if period != "" || p.dialect == Java {
			e.warn("rateLimitPeriod gives no usable number of minutes, so the window is an hour; change it in the route's guard")
		}
	}
	e.limit = limit{int(count), time.Duration(math.Round(minutes*60)) * time.Second}
}

// validate loads a configuration of this entry alone, so that one that check
// would refuse does not spoil the rest.
func (e *entry) validate() error {
	alone := *e
	alone.name = "r"
	_, err := (&plan{routes: []*entry{&alone}}).result()
	if problems, ok := errors.AsType[config.Problems](err); ok {
		return fmt.Errorf("its %s %s; then import again", subject(problems[0].Key), problems[0].Message)
	}
	return err
}

// subject words a configuration's key for someone who has only proxy.config.
func subject(key string) string {
	switch key {
	case "routes.r.upstream":
		return "url"
	case "routes.r.token_param":
		return "tokenParamName"
	case "credentials.r.key":
		return "accessToken"
	}
	return "login"
}
