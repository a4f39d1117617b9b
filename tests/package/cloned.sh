#!/usr/bin/env bash
# Usage: cloned.sh SOURCE BUILD COMPILER PRIVATE-OPENSSL [CMAKE-OPTION]...
# A clone from a git URL builds and installs a tree that works once the clone is gone. It compiles everything again, so
# ctest runs it only with `-C Slow`.
# shellcheck source=tests/package/common.sh
. "$(dirname "$0")/common.sh"
require git

commit_source CMakeLists.txt LICENSE README.md docs examples include src tools
git clone -q "file://$scratch/origin" clone
cmake -S clone -B clone/build -DCMAKE_BUILD_TYPE=None -DHYBRIDPKI_TESTS=OFF -DHYBRIDPKI_OPENSSL_DIR="$4" "${@:5}"
cmake --build clone/build --parallel "$(nproc)"
cmake --install clone/build --prefix "$scratch/installed" >/dev/null
rm -rf clone origin
assert_self_contained installed
assert_each_issues_and_verifies "$scratch/installed"
