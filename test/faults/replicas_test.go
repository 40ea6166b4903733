package faults_test

import (
	"net/url"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/keys"
)

// A fleet is three processes on one database. Its IdP sends each request to the next of them.
type fleet struct {
	*IdP
	replicas []*Process
}

func newFleet(t *testing.T, database string) *fleet {
	f := &fleet{replicas: Race(3, func(int) *Process { // They migrate, and make their keys, all at once.
		return Spawn(t, DataAt(t, database), "--issuer", "http://localhost:1", "--refresh-grace", "10m")
	})}
	var turn atomic.Int64
	first := f.replicas[0]
	f.IdP = &IdP{T: t, Issuer: first.Issuer, Admin: first.Admin, Addr: func() string { return f.replicas[turn.Add(1)%3].Addr() }}
	f.Connect()
	return f
}

func (f *fleet) awaitReady() {
	for _, p := range f.replicas {
		Eventually(f.T, func() (bool, string) { return p.Get("/readyz").Succeeded(), p.Log.String() })
	}
}

func TestReplicasServeOneFlowAndShareAWithdrawal(t *testing.T) {
	f := newFleet(t, Database(t))
	s := f.Scene()
	s.Tokens = s.Platform.Refresh(s.Tokens.Refresh()).OK()
	s.Buyer.Approve(s.Exchange(s.B).Approval())
	first := s.Exchange(s.B).OK().Access()
	for range 3 {
		grant := s.Exchange(s.B).OK().Access()
		Equal(t, "sub and kid", []any{Claims(grant)["sub"], Header(grant)["kid"]}, []any{Claims(first)["sub"], Header(first)["kid"]})
	}
	s.Buyer.Withdraw(s.B)
	for range 3 {
		s.Exchange(s.B).Approval()
	}
	s.Platform.Revoke(s.Tokens.Refresh()).OK()
	for range 3 {
		s.Exchange(s.A).Refused(400, "invalid_request")
	}
}

func TestReplicasAgreeOnKeysAndGuesses(t *testing.T) {
	f := newFleet(t, Database(t))
	s := f.Scene()
	kid := Header(s.Exchange(s.A).Access())["kid"].(string)
	Run(t, Command(t, f.replicas[1].Data, "keys", "revoke", kid))
	for _, p := range f.replicas {
		Eventually(t, func() (bool, string) { jwks := p.Get("/oauth/jwks").Body; return !strings.Contains(jwks, kid), jwks })
		Equal(t, "JWKS", p.Get("/oauth/jwks").Body, f.replicas[0].Get("/oauth/jwks").Body)
	}

	stranger := s.Visitor(s.Buyer.Email)
	for range 10 {
		stranger.SignIn("a wrong password").Says("do not match")
	}
	Equal(t, "the eleventh guess", stranger.SignIn(Password).Status, 429)

	other := f.replicas[0].Data
	other.Dir = t.TempDir()
	other.MasterKey = keys.NewMaster().Encode()
	Contains(t, Fails(t, 1, Command(t, other, "serve", "--listen", "127.0.0.1:0", "--issuer", f.Issuer)), "master key is not the one")

	Run(t, Command(t, f.replicas[0].Data, "keys", "rotate-master", filepath.Join(t.TempDir(), "new.key")))
	for _, p := range f.replicas {
		Eventually(t, func() (bool, string) { return strings.Contains(p.Log.String(), "has been rotated"), "it still serves" })
	}
}

func TestWhatWorksOnceWorksOnceAcrossReplicas(t *testing.T) {
	s := newFleet(t, Database(t)).Scene()
	key := s.NewKey()
	signer := s.IdP.Platform("Signer", key.Register)
	fir := s.Hosted("Fir", "https://fir.example")
	atFir := s.Platform.At(fir)
	for range Long(3, 50) {
		code := s.Buyer.Code(s.Platform)
		device := s.Platform.Post("/oauth/device", url.Values{}).OK()
		s.Buyer.Open(device.String("verification_uri_complete")).Press("Allow")
		assertion := key.Assertion(signer.ID, nil)
		proof := key.Proof("/oauth/token", nil)
		hostedCode := s.Buyer.Code(atFir)
		grant := s.Exchange(fir).OK().Access()
		for name, send := range map[string]func(int) Reply{
			"code":        func(int) Reply { return s.Platform.Redeem(code) },
			"hosted code": func(int) Reply { return atFir.Redeem(hostedCode) },
			"grant":       func(int) Reply { return atFir.Present(grant) },
			"device code": func(int) Reply { return s.Platform.Poll(device) },
			"assertion":   func(int) Reply { return signer.Asserting(func() string { return assertion }).Revoke("x") },
			"proof":       func(int) Reply { return s.Platform.WithProof(proof).Exchange(s.Tokens.Access(), s.A.Issuer) },
		} {
			replies := Race(12, send)
			Equal(t, name+": successes and answers", []int{Count(replies, Reply.Succeeded), Count(replies, answered)}, []int{1, 12})
		}
	}
}

func TestReplicasLoseNothingToKillsAndRestarts(t *testing.T) {
	cluster := NewCluster(t)
	f := newFleet(t, cluster.Database(t))
	l := newLedger(f.IdP, 4)
	for round := range Long(1, 20) {
		l.during(func() {
			l.await(20)
			f.replicas[round%3].Kill()
			f.replicas[round%3].Respawn()
			for _, p := range f.replicas {
				l.await(20)
				f.HTTP.CloseIdleConnections()
				p.Stop()
				p.Respawn()
			}
			l.await(20)
			cluster.Crash()
			for _, p := range f.replicas {
				Equal(t, "probes", []int{p.Get("/healthz").Status, p.Get("/readyz").Status}, []int{200, 503})
				Equal(t, "Retry-After", l.platform.Exchange("ucpat_x", "a.example").Refused(503, "temporarily_unavailable").Header.Get("Retry-After") != "", true)
			}
			cluster.Start(t)
			f.awaitReady()
			l.await(20)
		})
		l.audit()
	}
	t.Logf("%d confirmed writes", l.confirmed.Load())
}
