package page

import (
	"embed"
	"io/fs"
	"net/http"
	"path"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/storage"
)

//go:embed static
var static embed.FS

var contentTypes = map[string]string{
	".css": "text/css; charset=utf-8",
	".js":  "text/javascript; charset=utf-8",
	".svg": "image/svg+xml",
}

func (s *Site) mountAssets() error {
	s.assets = map[string]string{}
	files, err := fs.Glob(static, "static/*")
	for _, file := range files {
		content, err := static.ReadFile(file)
		if err != nil {
			return err
		}
		if path.Ext(file) == ".css" {
			content = append(content, s.Brand.css()...)
		}
		s.mountAsset(path.Base(file), contentTypes[path.Ext(file)], content)
	}
	s.mountLogo()
	return err
}

// LogoRoute is followed by the id of a business's or a platform's logo.
const LogoRoute = "/logos/"

// MountLogos serves those images, which never change.
func (s *Site) MountLogos(store *storage.Store) {
	s.mux.HandleFunc("GET "+s.Issuer.Path(LogoRoute)+"{id}", func(w http.ResponseWriter, r *http.Request) {
		image, err := store.Logo(r.Context(), storage.LogoID(r.PathValue("id")))
		if err != nil {
			s.formless(w, r).fail(err)
			return
		}
		serveFile(w, "image/png", image)
	})
}

func serveFile(w http.ResponseWriter, contentType string, content []byte) {
	h := w.Header()
	h.Set("Content-Type", contentType)
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cache-Control", "public, max-age=86400")
	h.Set("Content-Security-Policy", "sandbox") // An SVG opened by itself runs no script.
	w.Write(content)                            //nolint:errcheck,gosec // It is never served as a page, and only a browser that has gone can fail this.
}

// mountAsset links to a file by its digest, so that browsers can keep it.
func (s *Site) mountAsset(name, contentType string, content []byte) {
	route := s.Issuer.Path("/static/" + name)
	s.assets[name] = route + "?v=" + secret.Digest(string(content))[:8]
	s.mux.HandleFunc("GET "+route, func(w http.ResponseWriter, _ *http.Request) { serveFile(w, contentType, content) })
}
