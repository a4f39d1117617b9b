#!/usr/bin/env bash
# Usage: headers.sh OPENSSL-INCLUDE-DIR
# Each public header compiles alone with GCC, all compile with Clang, and none brings in what only compiled parts need.
set -euo pipefail
cd "$(dirname "$0")/../../include"

if grep -rE '#include <(boost|curl|sqlite3|libpq|cjose|CLI|spdlog|gtest)' .; then exit 1; fi
flags=(-std=c++20 -Wall -Werror -I. -isystem "$1")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Most of the time goes on nlohmann/json, so the headers that include it anyway get it precompiled.
echo '#include <nlohmann/json.hpp>' >"$scratch/json.hpp"
g++ "${flags[@]}" -x c++-header "$scratch/json.hpp" -o "$scratch/json.hpp.gch"
compile_alone() {
  local source="#include <$1>" precompiled=$2 flags=("${@:3}")
  if g++ "${flags[@]}" -M -x c++ - <<<"$source" | grep nlohmann/json.hpp >/dev/null; then
    flags+=(-include "$precompiled")
  fi
  g++ "${flags[@]}" -fsyntax-only -x c++ - <<<"$source"
}
export -f compile_alone
# shellcheck disable=SC2016  # The inner shell expands it.
find hybridpki -name '*.hpp' -print0 |
  xargs -0 -I{} -P "$(nproc)" bash -c 'compile_alone "$@"' - {} "$scratch/json.hpp" "${flags[@]}"

find hybridpki -name '*.hpp' -printf '#include <%p>\n' | clang++ "${flags[@]}" -fsyntax-only -x c++ -
