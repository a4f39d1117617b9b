#!/usr/bin/env bash
# Usage: in-debian-13.sh COMMAND
# Runs a shell command at the top of a copy of the last commit, in a bare Debian 13 that is made for it and then
# removed. Needs root. If DEBIAN_13_TREE names a folder, the system is kept there and used again.
set -euo pipefail
cd "$(dirname "$0")/../.."

tools/packages.sh debootstrap git
tree=${DEBIAN_13_TREE:-$(mktemp -d)}
[[ -v DEBIAN_13_TREE ]] || trap 'rm -rf --one-file-system "$tree"' EXIT
if [[ ! -e $tree/etc/debian_version ]]; then
  install -d -m 755 "$tree"
  debootstrap --variant=minbase trixie "$tree" "$(tools/debian-mirror.sh)" >/dev/null
fi
cp /etc/hosts "$tree/etc"
# Downloads take this machine's route, so they need any roots that its administrator added for a proxy.
if [[ -d /usr/local/share/ca-certificates ]]; then cp -r /usr/local/share/ca-certificates "$tree/usr/local/share"; fi
printf '#!/bin/sh\nexit 101\n' >"$tree/usr/sbin/policy-rc.d" # No package starts its server.
chmod +x "$tree/usr/sbin/policy-rc.d"
rm -rf "$tree/hybridpki"
git archive --prefix=hybridpki/ HEAD | tar -xC "$tree"

# The namespaces take the mounts and any stray process with them. Under chroot, tests could make no namespaces.
# shellcheck disable=SC2016  # The inner shell expands these.
unshare --mount --pid --fork --kill-child bash -ec '
  mount --bind "$0" "$0"
  mount -t proc proc "$0/proc"
  mount --rbind /dev "$0/dev"
  pivot_root "$0" "$0/mnt"
  cd /hybridpki
  exec /usr/bin/env -i HOME=/root PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 bash -ec "$1"' "$tree" "$1"
