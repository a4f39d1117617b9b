#!/usr/bin/env bash
# Usage: fuzz.sh [SECONDS [TARGET]...]
# Fuzzes each target, for five minutes by default. Findings go to tests/data/fuzz/TARGET, where the tests replay them.
set -euo pipefail
cd "$(dirname "$0")/.."

seconds=${1:-300}
targets=("${@:2}")

tools/packages.sh clang libclang-rt-dev
cmake --preset fuzz
cmake --build build-fuzz --parallel "$(nproc)" --target fuzzer
((${#targets[@]} > 0)) || mapfile -t targets < <(build-fuzz/bin/fuzzer)
for target in "${targets[@]}"; do mkdir -p "tests/data/fuzz/$target"; done
printf '%s\n' "${targets[@]}" | xargs -P "$(nproc)" -I{} build-fuzz/bin/fuzzer --{} build-fuzz/corpus/{} \
  -max_total_time="$seconds" -timeout=10 -verbosity=0 -print_final_stats=1 -artifact_prefix=tests/data/fuzz/{}/
