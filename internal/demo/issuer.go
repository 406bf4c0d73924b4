package demo

import (
	"crypto/ed25519"
	"encoding/base64"
	"net/http"
	"time"

	"github.com/go-chi/chi/v5"
	"github.com/golang-jwt/jwt/v5"
)

const (
	issuerPath   = "/id"
	appCheckPath = "/appcheck"
	// project is the Firebase project's number in the mobile guide.
	project = "123456789"
	keyID   = "demo"
)

// An issuer stands in for an app's identity provider, and for Firebase App Check.
// It asks for no password: its tokens open only proxies that are told to trust it.
type issuer struct {
	base    string
	public  ed25519.PublicKey
	private ed25519.PrivateKey
}

func newIssuer(base string) (issuer, error) {
	public, private, err := ed25519.GenerateKey(nil)
	return issuer{base, public, private}, err
}

func (i issuer) mount(r chi.Router) {
	keys := jsonDocument(map[string]any{"keys": []map[string]string{{
		"kty": "OKP", "crv": "Ed25519", "use": "sig", "kid": keyID, "x": base64.RawURLEncoding.EncodeToString(i.public),
	}}})
	r.Get(issuerPath+"/.well-known/openid-configuration", jsonDocument(map[string]string{
		"issuer": i.base + issuerPath, "jwks_uri": i.base + issuerPath + "/jwks",
	}))
	r.Get(issuerPath+"/jwks", keys)
	r.Get(appCheckPath+"/v1/jwks", keys)
	r.Get("/token/{name}", i.serveToken)
}

// claims returns nil for a name that is nobody's.
func (i issuer) claims(name string) jwt.MapClaims {
	user := i.base + issuerPath
	return map[string]jwt.MapClaims{
		"ana": {"iss": user, "aud": "maps", "sub": "ana", "tenant": "acme", "district": "West"},
		"bo":  {"iss": user, "aud": "maps", "sub": "bo", "tenant": "globex", "district": "East"},
		"dee": {"iss": user, "aud": "maps", "sub": "dee", "tenant": "city", "role": "dispatcher"},
		"app": {"iss": i.base + appCheckPath + "/" + project, "aud": "projects/" + project, "sub": "app"},
	}[name]
}

func (i issuer) serveToken(w http.ResponseWriter, r *http.Request) {
	claims := i.claims(chi.URLParam(r, "name"))
	if claims == nil {
		http.Error(w, "The demo has tokens for ana, bo, dee and app.", http.StatusNotFound)
		return
	}
	claims["exp"] = time.Now().Add(time.Hour).Unix()
	token := jwt.NewWithClaims(jwt.SigningMethodEdDSA, claims)
	token.Header["kid"] = keyID
	signed, err := token.SignedString(i.private)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	textDocument(signed)(w, r)
}
