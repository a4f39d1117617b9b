# shellcheck shell=bash
# Sourced by the package tests. Each is given the source tree, the build tree and the compiler, and works in an empty
# folder outside both.
set -euxo pipefail
source=$1 build=$2
export CXX=$3
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# Status 77 is a skip, which CI does not allow.
require() {
  command -v "$1" || { echo "$1 is missing" && exit "$([[ -v CI ]] && echo 1 || echo 77)"; }
}

# Fails if a text file or a run path under a folder names the source or the build tree.
assert_self_contained() {
  if grep -rIlF -e "$source" -e "$build" "$1" || readelf -d "$1/bin/hybridctl" | grep -F -e "$source" -e "$build"; then
    exit 1
  fi
}

# Builds and runs a program that needs only the core, in a project that can find nothing that the other parts need.
# The first argument is the CMake code that gets hybridpki.
core_consumer() {
  mkdir consumer
  cp "$source/examples/issue_and_verify.cpp" consumer/main.cpp
  cat >consumer/CMakeLists.txt <<CMAKE
cmake_minimum_required(VERSION 3.22)
project(consumer CXX)
$1
find_package(OpenSSL REQUIRED)
add_executable(main main.cpp)
target_link_libraries(main PRIVATE hybridpki::core OpenSSL::Crypto)
CMAKE
  cmake -S consumer -B consumer/build -DCMAKE_EXPORT_COMPILE_COMMANDS=ON --no-warn-unused-cli "${@:2}" \
    -DCMAKE_DISABLE_FIND_PACKAGE_{Boost,CURL,SQLite3,PostgreSQL,CLI11,spdlog,GTest,rapidcheck}=ON
  cmake --build consumer/build
  consumer/build/main
  if grep '"command".*/main.cpp' consumer/build/compile_commands.json | grep -e ' -W'; then exit 1; fi
  if ldd consumer/build/main | grep -E 'curl|sqlite|jose|libpq'; then exit 1; fi
}
