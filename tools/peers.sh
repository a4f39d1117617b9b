#!/usr/bin/env bash
# Usage: peers.sh
# Installs the other implementations and servers that the tests and benchmarks run against.
set -euo pipefail
cd "$(dirname "$0")/.."

tools/packages.sh certspotter curl default-jdk-headless golang-go libnss3-tools nginx-light openssl postgresql \
  python3-cryptography python3-cryptography-vectors softhsm2 util-linux
# Debian 12's Bouncy Castle predates ML-DSA.
if [[ ! -d build/bouncy-castle ]] && grep -qsx ID=debian /etc/os-release; then
  tools/debian-packages.sh build/bouncy-castle.part libbcpkix-java libbcprov-java libbcutil-java
  mv build/bouncy-castle.part build/bouncy-castle
fi
