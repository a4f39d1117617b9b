#!/usr/bin/env bash
# Usage: debian-packages.sh DIR PACKAGE...
# Unpacks Debian 13 packages into DIR without installing them. apt runs on a configuration of its own, against the
# mirror that the system already uses, and checks the archive's signatures. Needs no privileges.
set -euo pipefail

destination=$1
shift
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

mirror=$("$(dirname "$0")/debian-mirror.sh")
mkdir -p "$scratch"/{lists/partial,cache,sources.d} "$destination"
echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main" >"$scratch/sources.list"
cat >"$scratch/apt.conf" <<CONF
Dir::Etc::sourcelist "$scratch/sources.list";
Dir::Etc::sourceparts "$scratch/sources.d";
Dir::State::lists "$scratch/lists";
Dir::Cache "$scratch/cache";
Acquire::Languages "none";
Acquire::Retries "3";
APT::Sandbox::User "$(id -un)";
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
CONF
apt-get -c "$scratch/apt.conf" -qq --error-on=any update
(cd "$scratch" && apt-get -c apt.conf -qq download "$@")
for package in "$scratch"/*.deb; do
  dpkg -x "$package" "$destination"
done
