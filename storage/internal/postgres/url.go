package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

func parseURL(address string) (*pgxpool.Config, error) {
	if !strings.HasPrefix(address, "postgres://") && !strings.HasPrefix(address, "postgresql://") {
		return nil, errors.New("the URL must start with postgres://")
	}
	config, err := pgxpool.ParseConfig(address)
	if err != nil {
		return nil, causeOf(err)
	}
	config.ConnConfig.ConnectTimeout = cmp.Or(config.ConnConfig.ConnectTimeout, readTime)
	// A standby may lag, and so hold a consent that has been withdrawn. This replaces the URL's target_session_attrs.
	config.ConnConfig.ValidateConnect = requireWritable
	config.ConnConfig.RuntimeParams["timezone"] = "UTC"
	if !strings.Contains(address, "pool_max_conns") {
		config.MaxConns = 10
	}
	return config, nil
}

// faults pairs words in pgx's errors with the parameters that they are about.
var faults = [][2]string{
	{"sslmode", "sslmode must be disable, allow, prefer, require, verify-ca or verify-full"},
	{"CA to cert pool", "the file of sslrootcert holds no certificate in PEM"},
	{"sslcert", "sslcert and sslkey must both be given, as a matching pair in PEM"},
	{"sslkey", "sslkey must be a private key in PEM and, if it is encrypted, come with sslpassword"},
	{"unable to load cert", "sslcert and sslkey must be a matching pair in PEM"},
	{"connect_timeout", "connect_timeout must be a number of seconds"},
	{"pool_", "a pool_ parameter has a wrong value"},
	{"target_session_attrs", "target_session_attrs has an unknown value"},
	{"default_query_exec_mode", "default_query_exec_mode has an unknown value"},
}

// causeOf does not pass on pgx's own words, which could hold a password that was not percent-encoded.
func causeOf(err error) error {
	if file, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("the file that sslrootcert, sslcert, sslkey or servicefile names cannot be read: %w", file)
	}
	_, reason, _ := strings.Cut(err.Error(), "`: ") // What comes before is the URL.
	for _, fault := range faults {
		if strings.Contains(reason, fault[0]) {
			return errors.New(fault[1])
		}
	}
	return errors.New("the URL cannot be read; check its parameters, and percent-encode special characters")
}

func requireWritable(ctx context.Context, conn *pgconn.PgConn) error {
	if err := pgconn.ValidateConnectTargetSessionAttrsReadWrite(ctx, conn); err != nil {
		return fmt.Errorf("only a writable primary may serve, never a standby: %w", err)
	}
	return nil
}
