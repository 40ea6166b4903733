package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

type kitCmd struct {
	One   one[businesses] `embed:""`
	Out   string          `required:"" placeholder:"DIR" help:"The folder that the site serves, or one to copy from."`
	Force bool            `help:"Replace the files there even if the merchant has added to them."`
}

func (c kitCmd) Run(e *env) error {
	kit, err := ask[registry.Kit](e, http.MethodGet, c.One.path()+"/kit", nil)
	if err != nil {
		return err
	}
	profile := filepath.Join(c.Out, filepath.FromSlash(registry.ProfilePath))
	resource := filepath.Join(c.Out, filepath.FromSlash(registry.ResourcePath))
	if err := os.MkdirAll(filepath.Dir(profile), 0o755); err != nil { //nolint:gosec // A web server must read it.
		return err
	}
	old, _ := os.ReadFile(resource) //nolint:gosec // If it matters that the file cannot be read, publish says so.
	if other := kit.OtherSite(old); other != "" && registry.FromKit(old) && !c.Force {
		return fmt.Errorf("%s holds the files of %s; choose another folder, or replace them with --force", c.Out, other)
	}
	keptProfile, err := c.publish(profile, kit.Profile)
	if err != nil {
		return err
	}
	keptResource, err := c.publish(resource, kit.Resource)
	if err != nil {
		return err
	}
	if e.JSON {
		err = e.printJSON(kit)
	} else {
		_, err = fmt.Fprint(e.stdout, kitSteps(kit, c.Out))
	}
	if keptProfile {
		err = errors.Join(err, fmt.Errorf("%s was left as it is, since it may hold the merchant's own additions; merge the entry into it, or replace it with --force", profile))
	}
	if keptResource {
		err = errors.Join(err, fmt.Errorf("%s was left as it is, since it may hold the merchant's own additions; name the issuer %s in it, or replace it with --force", resource, kit.Issuer))
	}
	return err
}

// publish writes a file, and reports whether it kept the merchant's own instead.
func (c kitCmd) publish(path, content string) (kept bool, _ error) {
	old, err := os.ReadFile(path) //nolint:gosec // The operator names the folder.
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}
	if string(old) == content {
		return false, nil
	}
	if !c.Force && strings.TrimSpace(string(old)) != "" && !registry.FromKit(old) {
		return true, nil
	}
	return false, os.WriteFile(path, []byte(content), 0o644) //nolint:gosec // It is for everybody to read.
}

func kitSteps(kit registry.Kit, dir string) string {
	steps := fmt.Sprintf(`The two files are in %[1]s. What to do next:

1. Publish them, as application/json with "Cache-Control: public, max-age=300" and no redirect, at
     %[2]s%[3]s
     %[2]s%[4]s
   If the site has a profile already, keep it. See that it lists the capability of each
   scope (%[7]s), and add this to its ucp.capabilities:

%[5]s
2. Have the shop check each Bearer token. Its issuer is
     %[6]s
   Verify the token with the keys at ISSUER/oauth/jwks, or post it to ISSUER/oauth/introspect.
   For that, get credentials: idp business client add %[2]s

3. See that platforms can find all of it: idp check %[2]s
`, filepath.Join(dir, ".well-known"), kit.Site, registry.ProfilePath, registry.ResourcePath, kit.Entry, kit.Issuer,
		cmp.Or(strings.Join(kit.Needs, ", "), "it has none"))
	for _, note := range kit.Notes {
		steps += "\nNote: " + harmless(note) + "\n"
	}
	return steps
}
