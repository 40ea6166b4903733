#!/usr/bin/env bash
# Runs every suite on bbolt and then on PostgreSQL, and names the tests that were skipped.
# With CI=true a skip is a failure.
set -euo pipefail
cd "$(dirname "$0")/.."

IDP_TEST_SKIPPED=$(mktemp)
export IDP_TEST_SKIPPED
trap 'rm -f "$IDP_TEST_SKIPPED"' EXIT

go test -count=1 -timeout 20m "$@" ./...
echo "On PostgreSQL:"
# These tests do the same whichever store is chosen.
storeless='^Test(Dockerfile|ExportedAPI|ReleaseArchive|ScriptedDemo|DemoIn)'
IDP_TEST_STORE=postgres go test -count=1 -timeout 20m -skip "$storeless" "$@" ./...

if [ -s "$IDP_TEST_SKIPPED" ]; then
  echo "Skipped:"
  sort -u "$IDP_TEST_SKIPPED" | sed 's/^/  /'
  [ "${CI:-}" != true ]
fi
