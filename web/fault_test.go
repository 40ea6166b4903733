package web

import (
	"errors"
	"net/http"
	"testing"

	"github.com/ucpidp/ucp-idp/internal/service/account"
)

func TestFaultWithoutWordingStillShowsItsForm(t *testing.T) {
	const unworded = account.Fault("nobody has worded this")
	if status, _ := formStatus(unworded); status != http.StatusUnprocessableEntity {
		t.Errorf("the status is %d", status)
	}
	if faultKey(unworded, "") == "" {
		t.Error("the form says nothing")
	}
	if words := faultKey(account.ErrEmail, ""); words != "" {
		t.Errorf("a field's fault also gives the form %q", words)
	}
	if status, _ := formStatus(errors.New("the disk is full")); status != 0 {
		t.Errorf("an error of ours shows the form with status %d", status)
	}
}
