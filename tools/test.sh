#!/usr/bin/env bash
# Usage: test.sh [CMAKE-OPTION]...
# Installs what is missing, the other implementations that we test against too, then builds and runs the tests.
set -euo pipefail
cd "$(dirname "$0")/.."

tools/requirements.sh
# The build needs none of the peers, so it runs while they are downloaded.
(tools/setup.sh "$@" && cmake --build build --parallel "$(nproc)") &
build=$!
trap 'wait' EXIT
tools/peers.sh
tools/packages.sh bsdutils dpkg-dev file git groff-base pkgconf zsh
wait "$build"
# One more than there are cores, since many tests wait for a server or a disk.
ctest --test-dir build --parallel "$(($(nproc) + 1))" --output-on-failure --no-tests=error
