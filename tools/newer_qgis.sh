#!/usr/bin/env bash
# Run the plugin's tests on the QGIS of another Debian suite, in a root of its own. It needs root.
#   tools/newer_qgis.sh SUITE [PYTEST_ARGUMENTS ...]
# ROOTS says where the roots are kept, and BIND names folders that pip's settings point to.
set -euo pipefail
cd "$(dirname "$0")/.."
suite=${1:?Name a suite, such as trixie or sid}
shift
root=${ROOTS:-/var/tmp/fdasyn-roots}/$suite

if [ ! -e "$root/.built" ]; then
  command -v mmdebstrap >/dev/null || apt-get install -y --no-install-recommends mmdebstrap
  # shellcheck disable=SC2016
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
  rm -rf --one-file-system "$root"
  mkdir -p "$root"
  mmdebstrap --mode=root --variant=apt --aptopt="$(apt-config dump Acquire | grep -iE 'proxy|check-')" \
    --include=qgis,python3-qgis,qgis-providers,python3-venv,procps,ca-certificates,tzdata,openssl \
    "$suite" "$root" "$mirror"
  touch "$root/.built"
fi

# The machine's own ways to the package index.
for file in /etc/resolv.conf /etc/hosts /etc/pip.conf /etc/xdg/pip /etc/ssl/certs/ca-certificates.crt; do
  if [ -e "$file" ]; then cp -rL --remove-destination --parents "$file" "$root"; fi
done
rm -rf "$root/src"
mkdir "$root/src"
git ls-files -co --exclude-standard -z | tar --null --ignore-failed-read -T - -c | tar -x -C "$root/src"

# shellcheck disable=SC2016
exec unshare -m bash -euc '
  root=$1; shift
  for folder in /dev /proc ${BIND:-}; do
    mkdir -p "$root$folder" && mount --rbind "$folder" "$root$folder"
  done
  exec chroot "$root" env PATH=/usr/bin:/bin CI=true LANG=C.UTF-8 bash -euc "
    cd /src
    [ -e /venv ] || python3 -m venv /venv
    /venv/bin/pip install --quiet --editable .[omx] pytest
    python3 -c \"from qgis.core import Qgis; print(Qgis.QGIS_VERSION)\"
    exec /venv/bin/pytest tests/plugin \"\$@\"" pytest "$@"
' enter "$root" "$@"
