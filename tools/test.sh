#!/usr/bin/env bash
# Usage: test.sh [CMAKE-OPTION]...
# Installs what is missing, the other implementations that we test against too, then builds and runs the tests.
set -euo pipefail
cd "$(dirname "$0")/.."

tools/setup.sh "$@"
tools/packages.sh curl default-jdk-headless openssl
# Debian 12's Bouncy Castle predates ML-DSA.
if [[ ! -d build/bouncy-castle ]] && grep -qsx ID=debian /etc/os-release; then
  tools/debian-packages.sh build/bouncy-castle.part libbcpkix-java libbcprov-java libbcutil-java
  mv build/bouncy-castle.part build/bouncy-castle
fi
cmake --build build --parallel "$(nproc)"
ctest --test-dir build --parallel "$(nproc)" --output-on-failure --no-tests=error
