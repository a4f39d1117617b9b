#!/usr/bin/env bash
# Usage: coverage.sh
# After tools/test.sh: runs the tests with counters, prints the share of lines that ran, and writes
# build-coverage/report/index.html.
set -euo pipefail
cd "$(dirname "$0")/.."

tools/packages.sh gcovr
cmake --preset coverage
cmake --build build-coverage --parallel "$(nproc)"
find build-coverage -name '*.gcda' -delete
ctest --test-dir build-coverage --parallel "$(nproc)" --output-on-failure
mkdir -p build-coverage/report
gcovr build-coverage --filter include/ --filter src/ --filter tools/hybridctl/ --print-summary \
  --txt build-coverage/report/lines.txt --html-details build-coverage/report/index.html
