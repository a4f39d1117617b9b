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

tools/requirements.sh
tools/crypto-mb.sh build/crypto-mb || echo "Going on without crypto_mb, which only makes logs faster." >&2
cmake -B build "$@"
cmake --build build --parallel "$(nproc)" --target hybridctl
if $demo; then build/bin/hybridctl demo; fi
