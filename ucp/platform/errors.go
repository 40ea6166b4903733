package platform

import (
	"errors"
	"fmt"
	"time"
)

// ErrDenied matches an error that stands for the buyer's no.
var ErrDenied = errors.New("platform: the buyer declined")

// An Error is an authorization server's refusal.
type Error struct {
	Issuer string
	// Status is zero for a refusal that came by redirect.
	Status            int
	Code, Description string
}

func (e *Error) Error() string {
	return fmt.Sprintf("platform: %s answered %q: %q", e.Issuer, e.Code, e.Description)
}

// Is makes access_denied match [ErrDenied].
func (e *Error) Is(target error) bool { return target == ErrDenied && e.Code == "access_denied" }

func refusedWith(err error, code string) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e.Code == code
}

// A ConsentError means that the provider must ask the buyer first: for consent
// to this business or to more scopes, or to sign in again. Show the buyer URL,
// and call [Source.Wait].
type ConsentError struct {
	URL string
	// Interval is how long to leave between tries, and Expires is when URL stops working.
	Interval time.Duration
	Expires  time.Time
}

func (e *ConsentError) Error() string { return "platform: the buyer must approve this at the provider" }

// An OnboardingError means that the business wants the buyer to complete a step
// of its own, such as accepting its terms. Show the buyer URL, and try again.
type OnboardingError struct {
	URL string
	// Requests are other ways in, as in a [LinkError]. There may be none.
	Requests []Request
}

func (e *OnboardingError) Error() string {
	return "platform: the buyer must complete a step at the business"
}

// A LinkError means that the buyer has no link that reaches the business, or
// none with the scopes. Offer the buyer its requests, and pass the chosen one
// to [Buyer.Authorize]. If that is a provider's, pass its issuer to [Source.Via] too.
type LinkError struct {
	// Requests has one for each provider that the platform could use, and last,
	// if the business offers it, one for direct OAuth. It is never empty.
	Requests []Request
	// Err is why a link that the buyer has did not serve, if there is one.
	Err error
}

func (e *LinkError) Error() string {
	if e.Err != nil {
		return "platform: the buyer must link an account, because of: " + e.Err.Error()
	}
	return "platform: the buyer must link an account"
}

// Unwrap returns Err.
func (e *LinkError) Unwrap() error { return e.Err }
