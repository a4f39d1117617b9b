#!/usr/bin/env bash
# Usage: requirements.sh
# Provides what the build needs. With apt, it installs what is missing. Without, it names what is missing and fails.
set -euo pipefail

# Each row has a Debian package, the program or header that shows it is there, and its name elsewhere.
requirements='cmake cmake CMake 3.22 or later
g++ c++ a C++20 compiler
make make GNU Make
libboost-dev boost/beast/version.hpp Boost 1.74 or later
libc-ares-dev ares.h c-ares
libcjose-dev cjose/cjose.h cjose
libcli11-dev CLI/CLI.hpp CLI11
libcurl4-openssl-dev curl/curl.h libcurl 7.85 or later
libgmock-dev gmock/gmock.h GoogleMock
libgtest-dev gtest/gtest.h GoogleTest
libpq-dev libpq-fe.h libpq 14 or later
librapidcheck-dev rapidcheck.h RapidCheck
libspdlog-dev spdlog/spdlog.h spdlog
libsqlite3-dev sqlite3.h SQLite 3.35 or later
libssl-dev openssl/ssl.h OpenSSL 3
nlohmann-json3-dev nlohmann/json.hpp nlohmann/json 3.11 or later
zlib1g-dev zlib.h zlib'

if command -v apt-get >/dev/null; then
  mapfile -t packages < <(cut -d ' ' -f 1 <<<"$requirements")
  exec "$(dirname "$0")/packages.sh" ca-certificates "${packages[@]}"
fi

compiler=${CXX:-c++}
is_present() {
  case $1 in
    c++) command -v "$compiler" ;;
    *.h | *.hpp)
      # Without a compiler, which is reported, headers cannot be looked for.
      ! command -v "$compiler" ||
        printf '#if !__has_include(<%s>) && !__has_include(<postgresql/%s>)\n#error\n#endif\n' "$1" "$1" |
        "$compiler" -E -x c++ -
      ;;
    *) command -v "$1" ;;
  esac >/dev/null 2>&1
}

missing=()
while read -r _ sign name; do
  is_present "$sign" || missing+=("$name ($sign)")
done <<<"$requirements"
((${#missing[@]} > 0)) || exit 0
{
  echo "This system has no apt. Install these with its own package manager, headers included, and run this again:"
  printf '  %s\n' "${missing[@]}"
} >&2
exit 1
