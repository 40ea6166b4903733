package bench_test

import (
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/idptest"
)

func TestMain(m *testing.M) { Main(m) }
