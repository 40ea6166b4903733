version: "2"
run:
  timeout: 10m
linters:
  default: standard
  enable:
    - bodyclose
    - containedctx
    - errchkjson
    - errorlint
    - gocritic
    - gosec
    - misspell
    - nilerr
    - noctx
    - nolintlint
    - revive
    - unconvert
    - unparam
  settings:
    errcheck:
      exclude-functions:
        # Undoing or releasing, where a failure changes nothing.
        - (*go.etcd.io/bbolt.Tx).Rollback
        - os.Remove
        - os.RemoveAll
        - (*os.File).Close
        - (*database/sql.DB).Close
        - (*github.com/jackc/pgx/v5.Conn).Close
        - (io.Closer).Close
        - (io.ReadCloser).Close
        - (net.Conn).Close
        - (net.Listener).Close
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    gosec:
      excludes:
        - G104 # errcheck reports unchecked errors.
    nolintlint:
      require-explanation: true
      require-specific: true
    staticcheck:
      dot-import-whitelist: [github.com/ucpidp/ucp-idp/internal/app/idptest]
  exclusions:
    generated: lax
    rules:
      # Tests start programs and open files by computed names, and speak the harness's vocabulary.
      - path: (_test\.go|^internal/app/idptest/)
        linters: [gosec, containedctx]
      - path: _test\.go
        linters: [revive]
        text: dot-imports
      - linters: [revive]
        text: "var-naming: .*IdP"
      # kong's Run methods belong to unexported commands.
      - path: ^internal/app/cli/
        linters: [unparam]
        text: Run
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/ucpidp/ucp-idp]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
