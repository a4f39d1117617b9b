#!/usr/bin/env bash
# Usage: debian-mirror.sh
# Prints the address of the Debian mirror that the system uses.
set -euo pipefail

# shellcheck disable=SC2016  # $(REPO_URI) is apt's placeholder.
mirror=$(apt-get indextargets --no-release-info --format '$(RELEASE) $(REPO_URI)' |
  awk '$1 ~ /^(bookworm|oldstable|oldoldstable|stable|trixie)$/ && !found++ { print $2 }')
if [[ -z $mirror ]]; then
  echo "apt has no Debian mirror configured, so Debian 13's packages cannot be fetched" >&2
  exit 1
fi
echo "$mirror"
