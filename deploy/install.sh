#!/usr/bin/env bash
# Installs or upgrades Dripwatch on Debian 12 or Raspberry Pi OS (Bookworm) or later, from this checkout.
# Usage: sudo deploy/install.sh
# With DESTDIR set it only lays the files out under that folder, and changes nothing else.
set -euo pipefail

source_dir=$(cd "$(dirname "$0")/.." && pwd)
root=${DESTDIR:-}
home=$root/opt/dripwatch
settings=$root/etc/dripwatch

if [ -z "$root" ]; then
  [ "$(id -u)" -eq 0 ] || { echo "Run this as root: sudo $0" >&2; exit 1; }
  apt-get update -qq
  # A 32-bit Raspberry Pi's numpy and scipy use the system's OpenBLAS.
  apt-get install -y -qq --no-install-recommends python3 python3-venv libopenblas0
  id dripwatch >/dev/null 2>&1 ||
    useradd --system --home-dir /var/lib/dripwatch --shell /usr/sbin/nologin --groups dialout dripwatch
  install -d -o dripwatch -g dripwatch -m 750 /var/lib/dripwatch
  python=/usr/bin/python3
else
  python=python3
fi

install -d "$home" "$settings" "$root/usr/local/bin"
"$python" -m venv "$home/venv"
"$home/venv/bin/pip" install --quiet --upgrade "$source_dir"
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

if [ -z "$root" ] && [ -d /run/systemd/system ]; then
  systemctl daemon-reload
  systemctl try-restart 'dripwatch@*'
fi

cat <<END
Installed. Next:
  sudoedit /etc/dripwatch/site.toml
  sudo -u dripwatch dripwatch doctor /etc/dripwatch/site.toml
  sudo systemctl enable --now dripwatch@run
END
