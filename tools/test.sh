#!/usr/bin/env bash
# Usage: test.sh [CMAKE-OPTION]...
# Installs what is missing, the other implementations that we test against too, then builds and runs the tests.
set -euo pipefail
cd "$(dirname "$0")/.."

tools/setup.sh "$@"
tools/peers.sh
tools/packages.sh bsdutils dpkg-dev file git groff-base pkgconf zsh
cmake --build build --parallel "$(nproc)"
ctest --test-dir build --parallel "$(nproc)" --output-on-failure --no-tests=error
