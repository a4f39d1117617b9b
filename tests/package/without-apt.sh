#!/usr/bin/env bash
# Where there is no apt, the set-up names what is missing, and goes on if nothing is.
# shellcheck source=tests/package/common.sh
. "$(dirname "$0")/common.sh"

mkdir bin
for program in bash cmake dirname make; do ln -s "$(command -v "$program")" bin; done
# Usage: compiler_with FLAG
compiler_with() {
  printf '#!/bin/sh\nPATH="%s" exec "%s" %s "$@"\n' "$PATH" "$CXX" "$1" >bin/c++
  chmod +x bin/c++
}
check() { env -u CXX PATH="$PWD/bin" "$source/tools/requirements.sh" 2>said; }

compiler_with -O0
check

rm bin/cmake
compiler_with -nostdinc
if check; then exit 1; fi
grep -F 'CMake 3.22 or later (cmake)' said
grep -F 'cjose (cjose/cjose.h)' said
if grep -F 'GNU Make' said; then exit 1; fi
