#!/usr/bin/env bash
# Runs every suite on bbolt, then the store's and the whole-program suites on PostgreSQL, and names
# the tests that were skipped. With CI=true a skip is a failure.
set -euo pipefail
cd "$(dirname "$0")/.."

IDP_TEST_SKIPPED=$(mktemp)
export IDP_TEST_SKIPPED
trap 'rm -f "$IDP_TEST_SKIPPED"' EXIT

go test -count=1 "$@" ./...
echo "On PostgreSQL:"
storeless='^Test((SignIn|Consent|Console)Pages|Dockerfile|GoPrograms|ExportedAPI|ScriptedDemo|DemoIn)'
IDP_TEST_STORE=postgres go test -count=1 -skip "$storeless" "$@" \
  ./test ./test/browser ./storage ./consent ./internal/service/signals

if [ -s "$IDP_TEST_SKIPPED" ]; then
  echo "Skipped:"
  sort -u "$IDP_TEST_SKIPPED" | sed 's/^/  /'
  [ "${CI:-}" != true ]
fi
