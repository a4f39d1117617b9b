#!/usr/bin/env bash
# Usage: debian-13.sh
# Runs both README commands on a bare Debian 13, and fails if the compiler, the linker or CMake warns. Needs root.
set -euo pipefail

log=$(mktemp)
trap 'rm -f "$log"' EXIT
"$(dirname "$0")/in-debian-13.sh" 'tools/setup.sh --demo; tools/test.sh' 2>&1 | tee "$log"
if grep -E ':[0-9]+: warning:|(cc1plus|/ld): warning:|CMake (Deprecation )?Warning' "$log"; then exit 1; fi
echo "Both commands passed on Debian 13, with no warning."
