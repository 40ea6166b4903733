package web

import (
	"context"
	"errors"
	"math"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/service/upstream"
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

// A fault is an error with its entry in the catalogue, and the field that it stands beside.
type fault struct {
	cause      error
	field, key string
}

var faults = []fault{
	{account.ErrEmail, "email", "fault.email"},
	{account.ErrEmailTaken, "email", "fault.email_taken"},
	{account.ErrPasswordShort, "password", "fault.password_short"},
	{account.ErrPasswordLong, "password", "fault.password_long"},
	{account.ErrWrong, "password", "fault.wrong"},
	{text.ErrLong, "name", "fault.long"},
	{account.ErrCode, "code", "fault.code"},
	{account.ErrUserCode, "user_code", "fault.user_code"},
	{account.ErrPhone, "phone", "fault.phone"},
	{account.ErrAddressLong, "street", "fault.address_long"},
	{errEndDate, "ends", "fault.end_date"},
	{errZone, "zone", "fault.zone"},
	{account.ErrExpired, "", "fault.expired"},
	{account.ErrPasskey, "", "fault.passkey"},
	{account.ErrManyPasskeys, "", "fault.many_passkeys"},
	{account.ErrDisabled, "", "fault.disabled"},
	{account.ErrCodeExpired, "", "fault.code_expired"},
	{account.ErrNeedsLongCode, "", "fault.needs_long_code"},
	{account.ErrSignUpClosed, "", "fault.closed"},
	{account.ErrLastWayIn, "", "fault.last_way_in"},
	{account.ErrIdentityTaken, "", "fault.identity_taken"},
	{account.ErrAlreadyLinked, "", "fault.already_linked"},
	{upstream.ErrUnknownTrip, "", "fault.unknown_trip"},
	{upstream.ErrOff, "", "fault.service_off"},
	{upstream.ErrCancelled, "", "fault.cancelled"},
	{upstream.ErrFailed, "", "fault.service_failed"},
	{account.ErrBusy, "", "fault.busy"},
}

// faultAt words what is wrong with a field or, for "", with the form as a whole.
func faultAt(ctx context.Context, err error, field string) string {
	if throttled, ok := errors.AsType[*account.Throttled](err); ok && field == "" {
		return say(ctx, "fault.throttled", "count", int(math.Ceil(throttled.Wait.Minutes())))
	}
	if key := faultKey(err, field); key != "" {
		return say(ctx, key)
	}
	return ""
}

func faultKey(err error, field string) string {
	for _, f := range faults {
		if f.field == field && errors.Is(err, f.cause) {
			return f.key
		}
	}
	worded := slices.ContainsFunc(faults, func(f fault) bool { return errors.Is(err, f.cause) })
	if err != nil && !worded && field == "" {
		return "fault.general"
	}
	return ""
}
