package account

// A Fault is an error that the buyer can do something about, so the form is shown again.
type Fault string

func (f Fault) Error() string { return string(f) }

// The faults.
const (
	ErrEmail         = Fault("not an email address")
	ErrEmailTaken    = Fault("the address has an account")
	ErrPasswordShort = Fault("the password is too short")
	ErrPasswordLong  = Fault("the password is too long")
	ErrWrong         = Fault("wrong address or password")
	ErrDisabled      = Fault("the account is disabled")
	ErrCode          = Fault("wrong code")
	ErrCodeExpired   = Fault("the code has expired, or was tried too often")
	ErrUserCode      = Fault("no device has this code")
	ErrExpired       = Fault("the step has expired")
	ErrPasskey       = Fault("the passkey was not accepted")
	ErrManyPasskeys  = Fault("too many passkeys")
	ErrPhone         = Fault("not a phone number")
	ErrAddressLong   = Fault("a part of the address is too long")
	ErrLastWayIn     = Fault("it is the account's last way in")
	ErrSignUpClosed  = Fault("no new accounts are taken")
	ErrNeedsLongCode = Fault("too many wrong codes were tried for this address")
	ErrIdentityTaken = Fault("that identity is linked to another account")
	ErrAlreadyLinked = Fault("the account has another identity at that provider")
	ErrBusy          = Fault("too many passwords are being checked")
)
