// Package doctor judges a running deployment, by what its server reports and by how it looks from here.
package doctor

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

// The states of a finding.
const (
	OK      = "ok"
	Warning = "warn"
	Failure = "fail"
	Skipped = "skip"
)

// A Finding is the result of one check.
type Finding struct {
	Check string `json:"check"`
	State string `json:"state"`
	Found string `json:"found"`
	Fix   string `json:"fix,omitempty"`
}

// A Report holds every finding. OK is set unless one is a failure.
type Report struct {
	OK       bool      `json:"ok"`
	Findings []Finding `json:"findings"`
}

// A Patient is a deployment.
type Patient struct {
	admin.Diagnosis
	// Running is false if the diagnosis came from the store alone.
	Running bool
	// Ahead is how far the server's clock is ahead of this machine's, and Remote is set if those are two clocks.
	Ahead  time.Duration
	Remote bool
}

type result struct{ state, found, fix string }

func fine(format string, args ...any) result {
	return result{state: OK, found: fmt.Sprintf(format, args...)}
}

func skipped(why string) result { return result{state: Skipped, found: why} }

func warning(found, fix string) result { return result{state: Warning, found: found, fix: fix} }

func failure(found, fix string) result { return result{state: Failure, found: found, fix: fix} }

// Examine runs every check. The client must follow no redirect.
func Examine(ctx context.Context, client *http.Client, p Patient) Report {
	report := Report{OK: true}
	add := func(check string, r result) {
		report.Findings = append(report.Findings, Finding{Check: check, State: r.state, Found: r.found, Fix: r.fix})
		report.OK = report.OK && r.state != Failure
	}
	var v visit
	if p.Running {
		v = visitIssuer(ctx, client, p)
		add("issuer", v.issuer(p))
		add("certificate", v.certificate(p))
		add("proxy", v.proxy(p))
		add("mail", p.mail())
	} else {
		add("server", failure("No server is running here, so the issuer, the certificate, the proxy and mail were not checked.",
			"Start it, or name it with --data, or with --server and --token."))
	}
	add("clock", p.clock(v))
	add("database", p.database())
	add("disk", p.disk())
	add("master key", p.masterKey())
	add("backup", p.backup())
	return report
}

func (p Patient) mail() result {
	switch {
	case !p.Mail.SetUp:
		return warning("No mail server is set, so buyers cannot sign in by code, confirm an address or reset a password.", "Start the server with --smtp-url.")
	case p.Mail.Down:
		return failure("Mail failed while "+p.Mail.Error, "Correct --smtp-url or --mail-from, and try `idp mail test ADDRESS`.")
	}
	return fine("The mail server accepts our sign-in and our sender. Nothing was sent.")
}

// A grant lasts a minute, so a few seconds matter. A Date header is only exact to one.
const (
	noticeableDrift = 3 * time.Second
	harmfulDrift    = 20 * time.Second
)

func (p Patient) clock(v visit) result {
	var worst time.Duration
	var other string
	compare := func(name string, drift time.Duration) {
		if drift.Abs() >= worst {
			worst = drift.Abs()
			other = name
		}
	}
	if p.Remote {
		compare("this machine", p.Ahead)
	}
	if p.Place.Store == "" && p.StoreError == "" {
		compare("the database", time.Duration(p.DatabaseAheadMillis)*time.Millisecond)
	}
	if drift := v.ahead - p.Ahead; !v.date.IsZero() && drift.Abs() > noticeableDrift {
		compare("whatever answers at the issuer", drift)
	}
	const fix = "Run a time service such as chrony or systemd-timesyncd on both. Businesses refuse grants from a clock that is off."
	found := fmt.Sprintf("The server's clock differs by %s from that of %s.", worst.Round(100*time.Millisecond), other)
	switch {
	case other == "":
		return skipped("There is no second clock to compare with. Run this from another machine, with --server and --token.")
	case worst > harmfulDrift:
		return failure(found, fix)
	case worst > noticeableDrift:
		return warning(found, fix)
	}
	return fine("%s", found)
}

func (p Patient) database() result {
	switch {
	case p.StoreError != "":
		return failure("A write failed: "+p.StoreError, "Check that the database runs and is the primary, or that the disk has room and is writable.")
	case p.WriteMillis > 500:
		return warning(fmt.Sprintf("A write took %d ms.", p.WriteMillis), "Use a faster disk, or put the database nearer to the server.")
	}
	return fine("A write took %d ms.", p.WriteMillis)
}

const megabyte = 1 << 20

func (p Patient) disk() result {
	const fix = "Make room. A migration and `idp compact` each need as much again as the store has."
	place := p.Place
	found := fmt.Sprintf("The store has %d MB, and its disk has %d MB free.", place.StoreBytes/megabyte, place.FreeBytes/megabyte)
	switch {
	case place.Store == "":
		return skipped("PostgreSQL does not tell how much room it has. Watch its disk where it runs.")
	case place.DiskError != "":
		return warning("The free space cannot be read: "+place.DiskError, "Check the data folder and its permissions.")
	case place.FreeBytes < 100*megabyte:
		return failure(found, fix)
	case place.FreeBytes < max(place.StoreBytes, 1024*megabyte):
		return warning(found, fix)
	}
	return fine("%s", found)
}

func (p Patient) masterKey() result {
	if p.Place.KeyBesideStore != "" {
		return warning("The master key lies beside the store, at "+p.Place.KeyBesideStore+". Whoever gets a copy of that folder can sign grants.",
			"Move it out of the data folder, and give it with --master-key-file or IDP_MASTER_KEY.")
	}
	return fine("It is kept apart from the store.")
}

func (p Patient) backup() result {
	const fix = "Run `idp backup` every day. If you back the database up in another way, ignore this."
	found := "The last backup was made at " + p.LastBackup.Format(time.RFC3339) + "."
	switch {
	case p.LastBackup.IsZero():
		return warning("No backup has been made.", fix)
	case p.Time.Sub(p.LastBackup) > admin.BackupOverdue:
		return warning(found, fix)
	}
	return fine("%s", found)
}
