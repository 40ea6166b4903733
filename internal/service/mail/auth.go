package mail

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/wneessen/go-mail/smtp"
)

// open returns a connection that is ready for a message. A server may offer
// mechanisms that it cannot do, so each is tried, on a new connection.
func (r *Relay) open(ctx context.Context) (*smtp.Client, *Failure) {
	var tried []string
	var refused *Failure
	for {
		client, failure := r.connect(ctx)
		if _, hasPassword := r.server.User.Password(); failure != nil || !hasPassword {
			return client, failure
		}
		_, offered := client.Extension("AUTH")
		hint := ""
		if offered == "" { // It may have said so in a way that the library misses, such as AUTH=LOGIN.
			offered = "PLAIN LOGIN"
			hint = ", which the server does not offer; if it needs no sign-in, leave the user and password out of --smtp-url"
		}
		left := slices.DeleteFunc(r.usable(offered), func(name string) bool { return slices.Contains(tried, name) })
		if len(left) == 0 {
			return nil, &Failure{Step: "signing in", Err: fmt.Errorf("the server offers no mechanism that we know, only %q", offered)}
		}
		err := client.Auth(r.auth(left[0]))
		if err == nil {
			r.accepted.Store(left[0])
			return client, nil
		}
		if refused == nil {
			refused = &Failure{Step: "signing in with " + left[0] + hint, Err: err}
		}
		if len(left) == 1 {
			return nil, refused
		}
		tried = append(tried, left[0])
	}
}

// usable returns those of the offered mechanisms that we know, the likeliest first.
func (r *Relay) usable(offered string) (names []string) {
	accepted, _ := r.accepted.Load().(string)
	for _, name := range []string{accepted, "PLAIN", "LOGIN", "SCRAM-SHA-256", "SCRAM-SHA-1", "CRAM-MD5", "NTLM"} {
		if slices.Contains(strings.Fields(strings.ToUpper(offered)), name) && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

func (r *Relay) auth(mechanism string) smtp.Auth {
	const withoutTLS = true // Whether that is allowed has been decided by connect.
	user := r.server.User.Username()
	password, _ := r.server.User.Password()
	switch mechanism {
	case "LOGIN":
		return smtp.LoginAuth(user, password, r.server.Hostname(), withoutTLS)
	case "SCRAM-SHA-256":
		return smtp.ScramSHA256Auth(user, password)
	case "SCRAM-SHA-1":
		return smtp.ScramSHA1Auth(user, password)
	case "CRAM-MD5":
		return smtp.CRAMMD5Auth(user, password)
	case "NTLM":
		return smtp.NTLMAuth(user, password, "")
	}
	return smtp.PlainAuth("", user, password, r.server.Hostname(), withoutTLS)
}
