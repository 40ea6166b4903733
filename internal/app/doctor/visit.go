package doctor

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/ucp"
)

// madeUpClient stands in X-Forwarded-For, to show what a proxy does with a client's own claim. It is reserved for examples.
const madeUpClient = "192.0.2.1"

// A visit is how the issuer looks from here.
type visit struct {
	address urls.Issuer
	// err is why there was no answer, and metadataErr why the metadata cannot be found as UCP says.
	err, metadataErr error
	status           int
	// echo is nil unless this very deployment answered.
	echo *admin.Echo
	leaf *x509.Certificate
	// date is the answer's, and ahead how far that is ahead of this machine's clock.
	date  time.Time
	ahead time.Duration
}

func visitIssuer(ctx context.Context, client *http.Client, p Patient) (v visit) {
	v.address, v.err = urls.ParseIssuer(p.Issuer)
	if v.err == nil {
		v.err = v.askForEcho(ctx, client, p.EchoKey)
	}
	if v.err == nil {
		_, v.metadataErr = outbound.Resolver(client).Metadata(ctx, p.Issuer, ucp.Proposal)
	}
	return v
}

func (v *visit) askForEcho(ctx context.Context, client *http.Client, key string) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, v.address.URL(admin.EchoRoute), nil)
	if err != nil {
		return err
	}
	req.Header.Set(admin.EchoHeader, key)
	req.Header.Set("X-Forwarded-For", madeUpClient)
	resp, err := client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	v.status = resp.StatusCode
	if resp.TLS != nil {
		v.leaf = resp.TLS.PeerCertificates[0]
	}
	if date, err := http.ParseTime(resp.Header.Get("Date")); err == nil {
		v.date = date
		v.ahead = time.Until(date)
	}
	var echo admin.Echo
	if json.NewDecoder(io.LimitReader(resp.Body, 64<<10)).Decode(&echo) == nil && echo.Peer != "" {
		v.echo = &echo
	}
	return nil
}

func (v visit) certificateFault() error {
	if fault, ok := errors.AsType[*tls.CertificateVerificationError](v.err); ok {
		return fault.Err
	}
	return nil
}

func (v visit) issuer(p Patient) result {
	switch {
	case v.certificateFault() != nil:
		return failure(p.Issuer+" answers with a certificate that is refused.", "See the certificate, below.")
	case v.err != nil:
		return failure(fmt.Sprintf("%s cannot be reached from here: %v", p.Issuer, v.err), "Check --issuer, the host's DNS records, the firewall and the proxy.")
	case v.echo == nil:
		return failure(fmt.Sprintf("%s answers with the status %d, and not from this deployment.", v.address.URL(admin.EchoRoute), v.status),
			"Make the issuer lead to this server, with its path unchanged and no redirect. If the proxy shuts /admin off, let this one route through.")
	case v.metadataErr != nil:
		return failure(fmt.Sprintf("Its metadata cannot be found: %v", v.metadataErr), "Let the proxy pass /.well-known/ on to this server, unchanged.")
	case v.address.Loopback():
		return warning(p.Issuer+" can be reached only from this machine.", "For real buyers, start the server with --issuer https://YOUR-HOST.")
	}
	return fine("%s leads to this deployment, and its metadata names it exactly.", p.Issuer)
}

func (v visit) certificate(p Patient) result {
	const renew = "Renew it, or let the server do that with --acme."
	switch own := p.Certificate; {
	case own != nil && own.Error != "":
		return failure("The server could not get or read a new one: "+own.Error,
			"With --acme, the host's DNS records and the ports 80 and 443 must lead here. Otherwise check --tls-cert and --tls-key.")
	case v.certificateFault() != nil:
		return failure(v.certificateFault().Error(), "Serve a current certificate for "+v.address.Hostname()+", with its whole chain, from an authority that clients trust.")
	case v.err != nil:
		return skipped("The issuer was not reached.")
	case v.leaf == nil:
		return skipped("The issuer is on loopback, without TLS.")
	}
	found := "It is trusted here, and expires at " + v.leaf.NotAfter.UTC().Format(time.RFC3339) + "."
	if (admin.Certificate{Begins: v.leaf.NotBefore, Expires: v.leaf.NotAfter}).IsOverdue(p.Time) {
		return warning(found, renew)
	}
	return fine("%s", found)
}

func (v visit) proxy(p Patient) result {
	if v.echo == nil {
		return skipped("This deployment was not reached.")
	}
	const shared = " So all clients share one address, and its limits."
	const setHeader = "Make the proxy add the client's address to X-Forwarded-For."
	hops := strings.Split(v.echo.ForwardedFor, ",")
	last := strings.TrimSpace(hops[len(hops)-1])
	forwards := last != "" && last != madeUpClient
	endsTLSElsewhere := v.address.HTTPS() && p.Certificate == nil
	switch {
	case forwards && v.echo.PeerTrusted:
		return fine("The proxy at %s is trusted, and passes the client's address on.", v.echo.Peer)
	case forwards:
		return failure("The proxy at "+v.echo.Peer+" is not trusted."+shared, "Start the server with --trusted-proxy "+v.echo.Peer+".")
	case v.echo.PeerTrusted && last == madeUpClient:
		return failure("The trusted address "+v.echo.Peer+" passes on the X-Forwarded-For that a client made up, so any client can choose its address.",
			setHeader+" If that is no proxy, take it out of --trusted-proxy.")
	case v.echo.PeerTrusted:
		return failure("The proxy at "+v.echo.Peer+" sends no X-Forwarded-For."+shared, setHeader)
	case endsTLSElsewhere || last == "":
		return failure("The proxy at "+v.echo.Peer+" is not trusted, and does not say who the client is."+shared,
			setHeader+" Start the server with --trusted-proxy "+v.echo.Peer+".")
	}
	return fine("Requests arrive directly, and no client's X-Forwarded-For is believed.")
}
