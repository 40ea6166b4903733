package web

import (
	"errors"
	"math"
	"net/http"
	"strconv"

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
)

// showFault shows a form: for the first time if err is nil, or again if the
// buyer can do something about it. It passes any other error on.
func showFault(v *page.Visit, err error, form templ.Component) error {
	status := http.StatusUnprocessableEntity
	if err == nil {
		status = http.StatusOK
	} else if throttled, ok := errors.AsType[*account.Throttled](err); ok {
		status = http.StatusTooManyRequests
		v.W.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(throttled.Wait.Seconds()))))
	} else if errors.Is(err, account.ErrBusy) {
		status = http.StatusServiceUnavailable
		v.W.Header().Set("Retry-After", "5")
	} else if !isFault(err) {
		return err
	}
	return v.Render(status, form)
}
