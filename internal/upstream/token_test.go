package upstream_test

import (
	"io"
	"net/http"
	"reflect"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

func TestTheTokenGoesWhereItIsConfigured(t *testing.T) {
	for tokenIn, want := range map[string][]string{
		"header": {inHeader(firstToken), inHeader(secondToken)},
		"query":  {firstToken, secondToken},
	} {
		r := newRig(t, tokenIn, fails(499), ok())
		r.do(r.query())
		r.wantCarried(want...)
	}
}

func TestOnlyASuccessMovesTheTokenForGood(t *testing.T) {
	r := newRig(t, "auto", fails(499), fails(400), fails(499), ok())
	for range 2 {
		r.do(r.query())
		r.wantCarried(inHeader(firstToken), firstToken)
	}
	r.do(r.query())
	r.wantCarried(firstToken)
}

func TestADenialMovesTheTokenOnlyForAFreeReadAndAnUnprovenHeader(t *testing.T) {
	r := newRig(t, "auto", fails(403), fails(403), fails(403), ok(), fails(403))
	r.do(r.edit())
	r.wantCarried(inHeader(firstToken))
	r.do(r.query())
	r.wantCarried(inHeader(firstToken), firstToken)
	r.do(r.query())
	r.wantCarried(inHeader(firstToken))
	if got := reason(r.do(r.query()).Denial()); got != refusal.UpstreamDenied {
		t.Errorf("got %q", got)
	}
	r.wantCarried(inHeader(firstToken))
}

func TestARefusedTokenIsReplacedAndTheWholeCallReplayed(t *testing.T) {
	r := newRig(t, "header", fails(498), ok())
	call, form := r.edit(), "adds=rows"
	call.Request.Method = http.MethodPost
	header := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	limits := request.Limits{Form: 1 << 10, Upload: 1 << 10, Reserve: func(bool, int64) error { return nil }}
	if err := call.Request.ReadBody(header, strings.NewReader(form), int64(len(form)), limits); err != nil {
		t.Fatal(err)
	}
	if got := r.masked(r.do(call)); got != result || r.scope.Attempts != 2 || r.scope.ErrorCode != 0 {
		t.Errorf("got %s after %d attempts, with the code %d", got, r.scope.Attempts, r.scope.ErrorCode)
	}
	for _, req := range r.sent {
		if body, _ := io.ReadAll(req.Body); !strings.Contains(string(body), form) {
			t.Errorf("sent the body %q", body)
		}
	}
	r.wantCarried(inHeader(firstToken), inHeader(secondToken))
}

func TestAFreshTokenIsNotReplaced(t *testing.T) {
	r := newRig(t, "header", fails(498))
	r.wantRefused(r.query(), refusal.TokenRefused)
	r.wantCarried(inHeader(firstToken), inHeader(secondToken))
}

func TestNoLoginMeansNoToken(t *testing.T) {
	r := newRig(t, "auto", fails(499))
	call := r.query()
	call.Login = upstream.Login{}
	r.wantRefused(call, refusal.TokenRefused)
	r.wantCarried("none")
}

func TestAVisitorWhoBringsATokenHearsOfItsRefusal(t *testing.T) {
	const own = "the-visitors-own-token"
	r := newRig(t, "header", fails(498))
	call := r.query()
	call.Login = upstream.Login{Fixed: true, Personal: true, Token: secret.New(own), Referer: []string{"https://app.example.com/"}}
	if got := r.do(call).Failure; got.Code != 498 || r.sent[0].Referer() != "https://app.example.com/" {
		t.Errorf("got %+v with the Referer %q", got, r.sent[0].Referer())
	}
	r.wantCarried(inHeader(own))
	if !r.scope.Secrets().Contains(own) || r.scope.SharedSecrets().Contains(own) {
		t.Error("want the token masked for this request alone")
	}
}

func TestATokenFromARenewalIsMaskedBesideTheRequestsOwnSecrets(t *testing.T) {
	const ticket = "a-ticket-of-this-request"
	r := newRig(t, "header", fails(498), reply(http.StatusOK, firstToken+" "+secondToken+" "+ticket))
	r.scope.AddSecrets(ticket)
	if got := r.masked(r.do(r.query())); strings.Contains(got, "login") || strings.Contains(got, "request") || r.scope.Masked != 3 {
		t.Errorf("got %q, with %d masked", got, r.scope.Masked)
	}
	r.scope.AddSecrets("a-secret-that-came-later")
	if !r.scope.Secrets().Contains("a-secret-that-came-later") {
		t.Error("a later secret is not masked")
	}
}

func TestOnlyListedHeadersGoUpstream(t *testing.T) {
	r := newRig(t, "query", ok())
	call := r.query()
	for _, name := range []string{"Accept", "If-None-Match", "Cookie", "Authorization", "Referer", "X-Esri-Authorization", "Accept-Encoding"} {
		call.Header.Set(name, "br")
	}
	r.do(call)
	want := http.Header{"Accept": {"br"}, "If-None-Match": {"br"}, "Accept-Encoding": {"identity"}}
	if got := r.sent[0].Header; !reflect.DeepEqual(got, want) {
		t.Errorf("sent %v, want %v", got, want)
	}
}

func TestAStoredFileThatReadsAsARefusalForcesNoLogin(t *testing.T) {
	r := newRig(t, "auto", fails(498), ok())
	if got := r.do(r.download()); got.Failed() || r.masked(got) != errorBody(498) {
		t.Errorf("got %+v, want the file", got.Failure)
	}
	if last := r.sent[len(r.sent)-1].URL.Path; last != r.url("").Path {
		t.Errorf("asked %s, want the service", last)
	}
	r.wantCarried(inHeader(firstToken), inHeader(firstToken))

	// If the service refuses the token too, the refusal was real.
	r.answers = []answer{fails(498), fails(498), ok()}
	r.do(r.download())
	r.wantCarried(inHeader(firstToken), inHeader(firstToken), inHeader(secondToken))
}

func TestAStoredFileThatReadsAsAnErrorEarnsNoRefund(t *testing.T) {
	r := newRig(t, "header", reply(http.StatusOK, errorBody(400), "Content-Disposition", "inline"))
	if got, _ := r.try(r.download()); got != upstream.Done {
		t.Errorf("got the outcome %d", got)
	}
}
