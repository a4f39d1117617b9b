#!/usr/bin/env bash
# Usage: bench.sh [JOB]...
# Installs what is missing, builds the benchmarks and prints their table.
set -euo pipefail
cd "$(dirname "$0")/.."

{
  tools/setup.sh -DHYBRIDPKI_BENCHMARKS=ON
  tools/peers.sh
  cmake --build build --parallel "$(nproc)" --target bench
} >&2
build/bin/bench "$@"
