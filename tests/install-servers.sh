#!/usr/bin/env bash
# Installs the Debian packages that the tests run against, where that needs no password.
set -euo pipefail

declare -A packages=(
  [mosquitto]=mosquitto [influxd]=influxdb [victoria-metrics]=victoria-metrics [mbpoll]=mbpoll
  [chromium]=chromium [systemd-analyze]=systemd [shellcheck]=shellcheck
)
missing=()
for program in "${!packages[@]}"; do
  PATH="$PATH:/usr/sbin" command -v "$program" >/dev/null || missing+=("${packages[$program]}")
done
[ ${#missing[@]} -eq 0 ] && exit 0

as_root=(env DEBIAN_FRONTEND=noninteractive)
[ "$(id -u)" -eq 0 ] || as_root=(sudo -n "${as_root[@]}")
if ! command -v apt-get >/dev/null || ! "${as_root[@]}" true 2>/dev/null; then
  echo "Cannot install ${missing[*]} without apt-get and root, so the tests that need them are skipped."
  exit 0
fi

"${as_root[@]}" apt-get update -qq || true
for package in "${missing[@]}"; do
  if ! "${as_root[@]}" apt-get install -y -qq --no-install-recommends "$package" >/dev/null; then
    echo "Could not install $package, so the tests that need it are skipped."
  elif [[ $package =~ ^(mosquitto|influxdb|victoria-metrics)$ && -d /run/systemd/system ]]; then
    # The tests start their own, on loopback. The package's service would listen on every address.
    "${as_root[@]}" systemctl disable --now "$package"
  fi
done
