package test_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

// Whoever adds a place that signs must show that what it signs cannot pass as a grant.
func TestOnlyKnownPlacesSign(t *testing.T) {
	var signers []string
	for _, p := range listPackages(t) {
		folder := strings.TrimPrefix(p.ImportPath, module)
		for _, file := range Must(filepath.Glob(filepath.Join(Root(), folder, "*.go"))) {
			if strings.HasSuffix(file, "_test.go") {
				continue
			}
			for range bytes.Count(Must(os.ReadFile(file)), []byte("Keys.Sign")) {
				signers = append(signers, folder+"/"+filepath.Base(file))
			}
		}
	}
	slices.Sort(signers)
	Equal(t, "files that sign", signers, []string{"internal/service/signals/send.go", "op/grant.go", "op/grant.go", "op/hosted_token.go", "op/tokens.go"})
}
