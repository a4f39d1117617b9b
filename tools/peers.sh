#!/usr/bin/env bash
# Usage: peers.sh
# Installs the other implementations and servers that the tests and benchmarks run against.
set -euo pipefail
cd "$(dirname "$0")/.."

tools/packages.sh certspotter curl default-jdk-headless golang-go libnss3-tools nginx-light openssl postgresql \
  python3-cryptography python3-cryptography-vectors softhsm2 util-linux

# Usage: unpack NAME PACKAGE...
# Puts Debian 13's packages in build/NAME, whole or not at all.
unpack() {
  local folder=build/$1
  shift
  if [[ ! -d $folder ]] && grep -qsx ID=debian /etc/os-release; then
    tools/debian-packages.sh "$folder.part" "$@"
    mv "$folder.part" "$folder"
  fi
}

# Debian 12's Bouncy Castle predates ML-DSA, and it has no pkcs11-provider.
unpack bouncy-castle libbcpkix-java libbcprov-java libbcutil-java
unpack pkcs11-provider pkcs11-provider

# Each of these provides the peers of one part.
shopt -s nullglob
for script in tools/peers/*.sh; do "$script"; done
