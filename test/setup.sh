#!/usr/bin/env bash
# Installs what the suites need, where it can. A suite that still lacks something skips itself and says so.
set -u
cd "$(dirname "$0")/.." || exit

packages=()
want() { command -v "$1" >/dev/null || packages+=("$2"); }
command -v "${CHROMIUM:-google-chrome}" >/dev/null || command -v chromium-browser >/dev/null || want chromium chromium
want curl curl
want jq jq
want openssl openssl
want npm npm
want php php-cli
want promtool prometheus
[ -x /usr/sbin/nginx ] || want nginx nginx-light
[ -x /usr/sbin/pgbouncer ] || want pgbouncer pgbouncer
compgen -G "/usr/lib/postgresql/*/bin/initdb" >/dev/null || want initdb postgresql

if ((${#packages[@]})) && command -v apt-get >/dev/null; then
  root=(env DEBIAN_FRONTEND=noninteractive)
  ((EUID == 0)) || root=(sudo -n "${root[@]}")
  echo "installing ${packages[*]}"
  { "${root[@]}" apt-get update -qq && "${root[@]}" apt-get install -y -qq --no-install-recommends "${packages[@]}"; } >/dev/null ||
    echo "could not install ${packages[*]}" >&2
fi

{ go mod download && go -C test/fosite mod download; } || echo "could not download the Go modules" >&2
if command -v npm >/dev/null && ! [ node_modules/.package-lock.json -nt package-lock.json ]; then
  npm ci --no-audit --no-fund || echo "could not install the npm packages" >&2
fi
exit 0
