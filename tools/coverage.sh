#!/usr/bin/env bash
# Usage: coverage.sh [CMAKE-OPTION]...
# After tools/test.sh: runs the tests with counters, and prints the share of each file that ran. It writes
# build-coverage/report/index.html, and build-coverage/lines.txt for grep.
set -euo pipefail
cd "$(dirname "$0")/.."

tools/packages.sh clang libclang-rt-dev llvm
cmake --preset coverage "$@"
cmake --build build-coverage --parallel "$(nproc)"
rm -rf build-coverage/counts
status=0
LLVM_PROFILE_FILE=$PWD/build-coverage/counts/%4m.profraw \
  ctest --test-dir build-coverage --parallel "$(nproc)" --output-on-failure || status=$?

cd build-coverage
# A process that a test kills, or holds to a small file size, may leave a torn file.
llvm-profdata merge --failure-mode=all -o all.profdata counts/*.profraw
objects=(bin/hybridctl)
for program in bin/*_test; do objects+=(-object "$program"); done
view() { llvm-cov "$@" -instr-profile all.profdata "${objects[@]}" ../include ../src ../tools/hybridctl; }
view show -show-instantiations=false -format html -output-dir report
view show -show-instantiations=false >lines.txt
view report
exit "$status"
