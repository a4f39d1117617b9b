#!/usr/bin/env bash
# Usage: headers.sh OPENSSL-INCLUDE-DIR
# Each public header compiles alone with GCC and with Clang, and none brings in what only the compiled parts need.
set -euo pipefail
cd "$(dirname "$0")/../../include"

if grep -rE '#include <(boost|curl|sqlite3|libpq|cjose|CLI|spdlog|gtest)' .; then exit 1; fi
flags=(-std=c++20 -Wall -Werror -I. -isystem "$1")
each_header() {
  # shellcheck disable=SC2016  # The inner shell expands these.
  find hybridpki -name '*.hpp' -print0 |
    xargs -0 -I{} -P "$(nproc)" sh -c 'echo "#include <$0>" | "$@" -fsyntax-only -x c++ -' {} "$@" "${flags[@]}"
}
each_header g++

# That has shown any standard header that is missing, so Clang can have the slow ones precompiled.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
printf '#include <%s>\n' chrono filesystem functional future mutex nlohmann/json.hpp thread >"$scratch/slow.hpp"
clang++ "${flags[@]}" -fpch-instantiate-templates -x c++-header "$scratch/slow.hpp" -o "$scratch/slow.pch"
each_header clang++ -include-pch "$scratch/slow.pch"
