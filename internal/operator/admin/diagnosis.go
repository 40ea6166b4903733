package admin

import (
	"context"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
)

// A Deployment is what only the server can say about the place where it runs.
type Deployment struct {
	TrustedProxies []netip.Prefix
	Place          func() Place
}

// A Place is where the store and the master key lie.
type Place struct {
	// Store is the file's path, or empty for a database. FreeBytes is what its disk has left.
	Store      string `json:"store"`
	StoreBytes int64  `json:"store_bytes"`
	FreeBytes  int64  `json:"free_bytes"`
	DiskError  string `json:"disk_error"`
	// KeyBesideStore is the path of a master key in the store's folder, if there is one.
	KeyBesideStore string `json:"key_beside_store"`
}

// A Diagnosis holds facts, which `idp doctor` judges.
type Diagnosis struct {
	Issuer      string       `json:"issuer"`
	Time        time.Time    `json:"time"`
	Place       Place        `json:"place"`
	Certificate *Certificate `json:"certificate,omitempty"`
	// StoreError says why a write failed, and WriteMillis how long one took.
	StoreError  string `json:"store_error"`
	WriteMillis int64  `json:"write_ms"`
	// DatabaseAheadMillis is how far PostgreSQL's clock is ahead of the server's.
	DatabaseAheadMillis int64 `json:"database_ahead_ms"`
	// Mail is as of a connection that was just made, and that sent nothing.
	Mail       Mail      `json:"mail"`
	LastBackup time.Time `json:"last_backup,omitzero"`
	// EchoKey opens the route at which the server tells how a request reached it.
	EchoKey string `json:"echo_key"`
}

// Diagnose reports a failing store as a fact, and not as an error.
func (s *Service) Diagnose(ctx context.Context, _ string, _ None) (Diagnosis, error) {
	d := Diagnosis{
		Issuer:      s.Issuer.String(),
		Place:       s.Deployment.Place(),
		Certificate: s.certificate(),
		EchoKey:     s.echoKey(),
	}
	if err := s.examineStore(ctx, &d); err != nil {
		d.StoreError = err.Error()
	}
	if s.Accounts.Mail != nil {
		d.Mail.SetUp = true
		ctx, cancel := context.WithTimeout(ctx, 16*time.Second)
		defer cancel()
		if err := s.Accounts.Mail.Probe(ctx); err != nil {
			d.Mail.Down = true
			d.Mail.Error = err.Error()
		}
	}
	d.Time = s.Store.Now()
	return d, nil
}

func (s *Service) examineStore(ctx context.Context, d *Diagnosis) error {
	began := time.Now()
	if err := s.Store.KeepReply(ctx, "diagnosis", "", time.Second); err != nil {
		return err
	}
	d.WriteMillis = time.Since(began).Milliseconds()
	theirs, err := s.Store.DatabaseTime(ctx)
	if err != nil {
		return err
	}
	if !theirs.IsZero() {
		d.DatabaseAheadMillis = theirs.Sub(s.Store.Now()).Milliseconds()
	}
	d.LastBackup, err = s.Store.LastBackup(ctx)
	return err
}

// EchoRoute answers a request that has the echo key in EchoHeader. Only this deployment can, since the key comes from its own.
const (
	EchoRoute  = "/admin/echo"
	EchoHeader = "Idp-Echo"
)

// An Echo says how a request looked when it arrived.
type Echo struct {
	// Peer made the connection, and ForwardedFor is what it passed on.
	Peer         string `json:"peer"`
	PeerTrusted  bool   `json:"peer_trusted"`
	ForwardedFor string `json:"forwarded_for"`
}

func (s *Service) echoKey() string { return s.Keys.Derive("echo") }

func (s *Service) echo(w http.ResponseWriter, r *http.Request) {
	if !secret.Equal(r.Header.Get(EchoHeader), s.echoKey()) {
		http.NotFound(w, r)
		return
	}
	peer := request.ClientAddr(r, nil)
	writeJSON(w, http.StatusOK, Echo{
		Peer:         peer.String(),
		PeerTrusted:  slices.ContainsFunc(s.Deployment.TrustedProxies, func(p netip.Prefix) bool { return p.Contains(peer) }),
		ForwardedFor: strings.Join(r.Header.Values("X-Forwarded-For"), ","),
	})
}
