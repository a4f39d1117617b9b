#!/usr/bin/env bash
# Usage: setup.sh [--demo] [CMAKE-OPTION]...
# Installs what is missing and builds build/bin/hybridctl. With --demo, it then runs the demo.
set -euo pipefail
cd "$(dirname "$0")/.."

demo=false
if [[ ${1:-} == --demo ]]; then
  demo=true
  shift
fi

tools/packages.sh ca-certificates cmake g++ make libboost-dev libc-ares-dev libcjose-dev libcli11-dev \
  libcurl4-openssl-dev libgmock-dev libgtest-dev libpq-dev librapidcheck-dev libspdlog-dev libsqlite3-dev libssl-dev \
  nlohmann-json3-dev zlib1g-dev
cmake -B build "$@"
cmake --build build --parallel "$(nproc)" --target hybridctl
if $demo; then build/bin/hybridctl demo; fi
