package faults_test

import (
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

func TestMain(m *testing.M) { SlowMain(m) }
