package web

import (
	"errors"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
)

// showFault shows a form: for the first time if err is nil, or again if the
// buyer can do something about it. It passes any other error on.
func showFault(v *page.Visit, err error, form templ.Component) error {
	status, wait := formStatus(err)
	if status == 0 {
		return err
	}
	if wait > 0 {
		v.W.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(wait.Seconds()))))
	}
	return v.Render(status, form)
}

// formStatus returns the status with which a form is shown after an error, and how
// long the buyer should wait. The status is zero if the error is not the buyer's to mend.
func formStatus(err error) (status int, wait time.Duration) {
	throttled, isThrottled := errors.AsType[*account.Throttled](err)
	_, isFault := errors.AsType[account.Fault](err)
	switch {
	case err == nil:
		return http.StatusOK, 0
	case isThrottled:
		return http.StatusTooManyRequests, throttled.Wait
	case errors.Is(err, account.ErrBusy):
		return http.StatusServiceUnavailable, 5 * time.Second
	case isFault || errors.Is(err, text.ErrLong):
		return http.StatusUnprocessableEntity, 0
	}
	return 0, 0
}
