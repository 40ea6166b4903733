#!/usr/bin/env bash
# Usage: tools/dist.sh FOLDER VERSION OS/ARCH...
# Builds a release archive for each target, and their checksums, in a folder.
set -euo pipefail
mkdir -p "$1"
out=$(cd "$1" && pwd)
version=$2
shift 2
cd "$(dirname "$0")/.."
export CGO_ENABLED=0

# copy_licences NAME SOURCE FOLDER copies a module's licence and notice files, also those of code that it bundles.
copy_licences() {
  local found=false file
  while read -r file; do
    mkdir -p "$3/$1/$(dirname "$file")"
    install -m 644 "$2/$file" "$3/$1/$file"
    found=true
  done < <(cd "$2" && find . -type f ! -name '*.go' ! -path '*/testdata/*' \
    \( -iname 'licen[sc]e*' -o -iname 'copying*' -o -iname 'notice*' -o -iname 'patents*' \))
  if ! $found; then
    echo "$1 has no licence file" >&2
    return 1
  fi
}

# collect_licences FOLDER does that for Go, and for every module that is linked into idp.
collect_licences() {
  local modules path module_version dir
  modules=$(go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Version}} {{.Dir}}{{end}}{{end}}' ./cmd/idp | sort -u)
  mkdir -p "$1/go"
  install -m 644 "$(go env GOROOT)/LICENSE" "$1/go/LICENSE"
  {
    echo "idp contains these, unmodified. Each one's licence is in the folder of its name."
    echo "To get a module's source, run: go mod download MODULE@VERSION"
    echo
    echo "go $(go env GOVERSION)"
  } >"$1/INDEX.txt"
  while read -r path module_version dir; do
    copy_licences "$path" "$dir" "$1"
    echo "$path $module_version" >>"$1/INDEX.txt"
  done <<<"$modules"
}

for target in "$@"; do
  export GOOS=${target%/*} GOARCH=${target#*/}
  name=ucp-idp_${version}_${GOOS}_${GOARCH}
  folder=$out/$name
  mkdir -p "$folder/deploy"
  go build "-trimpath=${TRIMPATH:-true}" -o "$folder/idp" \
    -ldflags "-s -w -X github.com/ucpidp/ucp-idp/internal/app/cli.version=$version" ./cmd/idp
  cp tools/archive-readme.md "$folder/README.md"
  cp -R LICENSE SECURITY.md docs examples "$folder"
  cp deploy/*.conf deploy/*.service deploy/*.yaml deploy/*.yml "$folder/deploy"
  collect_licences "$folder/licenses"
  tar -C "$out" -czf "$folder.tar.gz" "$name"
  rm -r "$folder"
  echo "$folder.tar.gz"
done

cd "$out"
if command -v sha256sum >/dev/null; then
  sha256sum -- *.tar.gz >SHA256SUMS
else
  shasum -a 256 -- *.tar.gz >SHA256SUMS
fi
