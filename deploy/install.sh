#!/usr/bin/env bash
# Installs or upgrades Dripwatch on Debian 12 or Raspberry Pi OS (Bookworm) or later, from this checkout.
# Usage: sudo deploy/install.sh [--gateway | --full]
#   --gateway  only what polling needs, for a board whose worker runs elsewhere
#   --full     everything; the default, unless the last install was --gateway
# With DESTDIR set it only lays the files out under that folder, and changes nothing else.
set -euo pipefail

source_dir=$(cd "$(dirname "$0")/.." && pwd)
root=${DESTDIR:-}
home=$root/opt/dripwatch
settings=$root/etc/dripwatch

kind=${1:-$(cat "$home/kind" 2>/dev/null || echo --full)}
if [ $# -gt 1 ] || { [ "$kind" != --gateway ] && [ "$kind" != --full ]; }; then
  sed -n '2,5s/^# //p' "$0" >&2
  exit 2
fi

if [ -z "$root" ]; then
  [ "$(id -u)" -eq 0 ] || { echo "Run this as root: sudo $0" >&2; exit 1; }
  apt-get update -qq
  apt-get install -y -qq --no-install-recommends python3 python3-venv
  # A 32-bit Raspberry Pi's numpy and scipy use the system's OpenBLAS.
  [ "$kind" = --gateway ] || apt-get install -y -qq --no-install-recommends libopenblas0
  id dripwatch >/dev/null 2>&1 ||
    useradd --system --home-dir /var/lib/dripwatch --shell /usr/sbin/nologin --groups dialout dripwatch
  install -d -o dripwatch -g dripwatch -m 750 /var/lib/dripwatch
  python=/usr/bin/python3
else
  python=python3
fi

install -d "$home" "$settings" "$root/usr/local/bin"
"$python" -m venv "$home/venv"
if [ "$kind" = --gateway ]; then
  "$home/venv/bin/pip" install --quiet -r "$source_dir/deploy/gateway-requirements.txt"
  "$home/venv/bin/pip" install --quiet --upgrade --no-deps "$source_dir"
else
  "$home/venv/bin/pip" install --quiet --upgrade "$source_dir"
fi
echo "$kind" >"$home/kind"
cp -r "$source_dir/docs" "$home"
ln -sf "$home/venv/bin/dripwatch" "$root/usr/local/bin/dripwatch"
install -D -m 644 -t "$root/etc/systemd/system" "$source_dir/deploy/systemd/dripwatch@.service"

if [ ! -e "$settings/site.toml" ]; then
  "$home/venv/bin/dripwatch" init "$settings/site.toml" >/dev/null
  sed -i 's|^data_dir = .*|data_dir = "/var/lib/dripwatch"|' "$settings/site.toml"
  chmod 640 "$settings/site.toml"
  [ -n "$root" ] || chgrp dripwatch "$settings/site.toml"
fi
[ -e "$settings/secrets.env" ] || install -m 600 /dev/null "$settings/secrets.env"
if [ -z "$root" ] && [ "$kind" = --full ]; then
  # The set-up pages save the site file by renaming a new one into this folder.
  chgrp dripwatch "$settings"
  chmod g+w "$settings"
fi

if [ -z "$root" ] && [ -d /run/systemd/system ]; then
  systemctl daemon-reload
  systemctl try-restart 'dripwatch@*'
fi

if [ "$kind" = --gateway ]; then
  cat <<END
Installed a gateway. Next, give it the worker's site file, with an [mqtt] table:
  sudoedit /etc/dripwatch/site.toml
  sudo -u dripwatch dripwatch read /etc/dripwatch/site.toml
  sudo systemctl enable --now dripwatch@acquire
END
else
  cat <<END
Installed. For a new site:
  sudo systemctl enable --now dripwatch@setup
Then open http://127.0.0.1:8080/ on this machine. To reach it from another, see
/opt/dripwatch/docs/commissioning.md.
END
fi
