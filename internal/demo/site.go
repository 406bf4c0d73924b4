package demo

import (
	"embed"
	"encoding/json"
	"io/fs"
	"net/http"
	"net/http/httputil"
	"net/url"

	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"

	"github.com/arcgis-proxy/arcgis-proxy/internal/server"
)

//go:embed page
var pageFiles embed.FS

// newSite returns the app's own server: its page, its sign-in and its links.
func newSite(proxy *server.Server, issuer issuer, tutorial string) (http.Handler, error) {
	files, err := fs.Sub(pageFiles, "page")
	if err != nil {
		return nil, err
	}
	budgets, err := budgetsOf(proxy)
	if err != nil {
		return nil, err
	}
	r := chi.NewRouter()
	r.Use(middleware.NoCache, http.NewCrossOriginProtection().Handler)
	r.Use(middleware.SetHeader("Content-Security-Policy", "default-src 'self' "+proxy.URL()+"; img-src data:"))
	issuer.mount(r)
	r.Post("/solve", solve)
	r.Get("/proxy.json", jsonDocument(map[string]string{"url": proxy.URL()}))
	r.Get("/proxy.yaml", textDocument(proxyYAML))
	r.Get("/tutorial.md", textDocument(tutorial))
	r.Get("/status", http.RedirectHandler(proxy.StatusURL(), http.StatusFound).ServeHTTP)
	r.Get("/budgets", budgets.ServeHTTP)
	r.Get("/*", http.FileServerFS(files).ServeHTTP)
	return r, nil
}

// budgetsOf relays to the admin listener, which no page may read for itself.
func budgetsOf(proxy *server.Server) (http.Handler, error) {
	admin, err := url.Parse(proxy.StatusURL())
	return &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(admin) }}, err
}

func textDocument(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		w.Write([]byte(text))
	}
}

func jsonDocument(v any) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(v) // A failed write means that the caller has left.
	}
}
