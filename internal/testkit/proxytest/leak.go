package proxytest

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
)

// The places that the leak check searches unasked.
const (
	InResponse = "a response"
	InLog      = "the log"
	InMetrics  = "the metrics"
	InTraces   = "the traces"
	InOutput   = "a command's output"
)

const (
	// Shorter text, such as a password "pw", turns up by chance.
	shortestSecret = 8
	// Either end of a longer secret counts as a leak.
	endLength = 32
)

// configuredSecret matches a secret in a configuration, a variable or a URL.
var configuredSecret = regexp.MustCompile(
	`(?:\b(?:client_secret|hmac_secret|secret|secret_keys|password|token|key|fallback_key): \[?["']?|_(?:SECRET|PASSWORD|KEYS?|TOKEN)=)([^\s"',\]}$][^\s"',\]}]*)` +
		`|://[^\s:/@]*:([^\s/@$]+)@`)

// ledgers holds a *ledger for each top-level test. It is a global so that every
// request and process of a test and its subtests is checked, with nothing to pass.
var ledgers sync.Map

// A ledger is the secrets of one test.
type ledger struct {
	mu    sync.Mutex
	rigs  map[*Rig]int // with the login attempts already looked at
	known map[string]bool
	// spellings only grows, so a copy of the slice can be read without the lock.
	spellings []spelling
	divert    func(place string)
}

type spelling struct {
	text, what string
	// visitors is set for a secret that a visitor holds, and so may be sent.
	visitors bool
}

func ledgerOf(t testing.TB) *ledger {
	test, _, _ := strings.Cut(t.Name(), "/")
	l, _ := ledgers.LoadOrStore(test, &ledger{rigs: map[*Rig]int{}, known: map[string]bool{}})
	return l.(*ledger)
}

func (l *ledger) locked(do func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	do()
}

// add needs the lock.
func (l *ledger) add(kind string, visitors bool, secrets ...string) {
	for _, secret := range secrets {
		if len(secret) < shortestSecret || l.known[secret] {
			continue
		}
		l.known[secret] = true
		n, names := min(len(secret), endLength), map[string]string{}
		for _, end := range []string{secret[:n], secret[len(secret)-n:]} {
			for name, text := range simulator.Encodings(end) {
				names[text] = name
			}
		}
		for text, name := range names {
			l.spellings = append(l.spellings, spelling{text, fmt.Sprintf("%s (%.12s…, spelled %s)", kind, secret, name), visitors})
		}
	}
}

// catchUp adds what the simulators have issued or been sent. It needs the lock.
func (l *ledger) catchUp() {
	for r, seen := range l.rigs {
		l.add("a token", r.brokered, r.Tokens()...)
		if l.rigs[r] = r.LoginAttempts(); l.rigs[r] != seen {
			for _, call := range r.Requests() {
				l.add("an authorization code", r.brokered, slices.Concat(call.Params["code"], call.Params["code_verifier"])...)
			}
		}
	}
}

// watch follows a rig's simulator until its test ends.
func (l *ledger) watch(r *Rig, cfg simulator.Config) {
	l.locked(func() {
		l.rigs[r] = 0
		l.add("a client secret", false, cfg.ClientSecret)
		for _, client := range cfg.OtherClients {
			l.add("a client secret", false, client.Secret)
		}
		for _, user := range cfg.Users {
			l.add("a password", r.brokered, user.Password)
		}
	})
	r.t.Cleanup(func() { l.locked(func() { l.catchUp(); delete(l.rigs, r) }) })
}

// addConfigured adds the secrets that a process is given.
func (l *ledger) addConfigured(s *sandbox) {
	given := strings.Join(slices.AppendSeq(slices.Clone(s.env), maps.Values(s.files)), "\n")
	for _, m := range configuredSecret.FindAllStringSubmatch(given, -1) {
		l.locked(func() { l.add("a configured secret", false, cmp.Or(m[1], m[2])) })
	}
}

// isArcGIS reports whether host is a simulator, whose job it is to hand out tokens.
func (l *ledger) isArcGIS(host string) (is bool) {
	l.locked(func() {
		for r := range l.rigs {
			is = is || r.Web.Listener.Addr().String() == host
		}
	})
	return is
}

func (l *ledger) find(text string, toVisitor bool) string {
	var spellings []spelling
	l.locked(func() { l.catchUp(); spellings = l.spellings })
	for _, s := range spellings {
		if toVisitor && s.visitors {
			continue
		}
		if at := strings.Index(text, s.text); at >= 0 {
			return fmt.Sprintf("%s after %q", s.what, text[max(0, at-100):at])
		}
	}
	return ""
}

// Secret tells the leak check of secrets that it cannot find by itself. It knows
// those of every [Rig], those in the files and variables that a process starts
// with, and the cookies that responses set.
func Secret(t testing.TB, secrets ...string) {
	l := ledgerOf(t)
	l.locked(func() { l.add("a secret", false, secrets...) })
}

// WantNoSecret is the leak check. It fails the test if text holds either end of
// any of the test's secrets, in any spelling. A visitor's own cookies and tokens
// are allowed [InResponse] only.
//
// Every response, log, command output, collected span and last state of the metrics
// passes through it. A test calls it only for another place, such as Redis.
func WantNoSecret(t testing.TB, place, text string) {
	t.Helper()
	l := ledgerOf(t)
	found := l.find(text, place == InResponse)
	if found == "" {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.divert != nil {
		l.divert(place)
	} else {
		t.Errorf("%s holds %s", place, found)
	}
}

// HoldsSecret reports whether text would fail the leak check in a response.
func HoldsSecret(t testing.TB, text string) bool { return ledgerOf(t).find(text, true) != "" }

// ExpectLeaks is for a test that leaks on purpose, to show that the check works.
// By its end, the check must have found leaks in these places and no others,
// unless the test was skipped.
func ExpectLeaks(t testing.TB, places ...string) {
	l, found := ledgerOf(t), map[string]bool{}
	l.locked(func() { l.divert = func(place string) { found[place] = true } })
	t.Cleanup(func() {
		l.locked(func() { l.divert = nil })
		if got := slices.Sorted(maps.Keys(found)); !t.Skipped() && !slices.Equal(got, slices.Sorted(slices.Values(places))) {
			t.Errorf("found leaks in %q, want them in %q", got, places)
		}
	})
}
