#!/usr/bin/env bash
# Runs every suite on bbolt and then on PostgreSQL, and names the tests that were skipped.
# With CI=true a skip is a failure.
set -euo pipefail
cd "$(dirname "$0")/.."

IDP_TEST_SKIPPED=$(mktemp)
export IDP_TEST_SKIPPED
trap 'rm -f "$IDP_TEST_SKIPPED"' EXIT

# Many tests wait for a lease or a process, so one package more than there are cores runs at a time.
# make lint runs go vet.
flags=(-count=1 -vet=off -timeout 20m -p "$(($(getconf _NPROCESSORS_ONLN) + 1))" "$@")
# The slowest start first, so that none is left to run alone at the end.
slowest=(./test/browser ./test ./test/faults ./web ./op ./internal/service/signals)
go test "${flags[@]}" "${slowest[@]}" ./...
echo "On PostgreSQL:"
# Only the harness knows of the other store.
with_harness=$(go list -f '{{.ImportPath}} {{.TestImports}} {{.XTestImports}}' ./... | grep ' .*/idptest' | cut -d' ' -f1)
# These tests would only repeat themselves: they are not about the store, or have just run on a database of their own.
storeless='Dockerfile|ExportedAPI|ReleaseArchive|ScriptedDemo|DemoIn|Fosite|CertificateAsPeople|WhatHasNoEffect|ACMERefuses'
storeless+='|CheckAgainstOIDC|AlertRules|GoProgramsInTheDocs|MailTestSays|EveryVariable'
storeless+='|PasskeysFromEveryKind|SummaryIsTrue|FiveShopsFit|ConsentJourneyByKeyboard'
own_database='Replicas|ConsentIsLinearizable|StandbyNever|AnotherReplicaFinishes|CommandShowsARemoval|SilentDatabase|RoundTrips'
own_database+='|WhatWorksOnceWorksOnceAcross|Format[0-9]|DatabaseMayBeShared|BackupMovesADeployment|MigrationWaits|OlderReplica'
own_database+='|DeadlockEnds|NoPlatformHoldsOff|NoThiefHoldsOff|NoDoesNotQueue|RunningDump|ReplicaThatFreezes'
IDP_TEST_STORE=postgres go test "${flags[@]}" -skip "^Test($storeless|$own_database)" "${slowest[@]}" $with_harness

if [ -s "$IDP_TEST_SKIPPED" ]; then
  echo "Skipped:"
  sort -u "$IDP_TEST_SKIPPED" | sed 's/^/  /'
  [ "${CI:-}" != true ]
fi
