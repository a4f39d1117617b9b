#!/usr/bin/env bash
# Usage: headers.sh OPENSSL-INCLUDE-DIR
# Each public header compiles alone with GCC and with Clang, and none brings in what only the compiled parts need.
set -euo pipefail
cd "$(dirname "$0")/../../include"

if grep -rE '#include <(boost|curl|sqlite3|libpq|cjose|CLI|spdlog|gtest)' .; then exit 1; fi
for compiler in g++ clang++; do
  # shellcheck disable=SC2016  # The inner shell expands these.
  find hybridpki -name '*.hpp' -print0 | xargs -0 -n 1 -P "$(nproc)" sh -c \
    'echo "#include <$2>" | "$0" -std=c++20 -fsyntax-only -Wall -Werror -I. -isystem "$1" -x c++ -' $compiler "$1"
done
