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

# The system's Python, since the modules that the tests need are the system's.
python=/usr/bin/python3
export PYTHONDONTWRITEBYTECODE=1
require_python() {
  require $python
  for module in "$@"; do
    $python -c "import importlib.util, sys; sys.exit(not importlib.util.find_spec('$module'))" || require "python3-$module"
  done
}

# Makes the git repository "origin" of these parts of the source.
commit_source() {
  git init -q -b main origin
  for part in "$@"; do cp -r "$source/$part" origin; done
  git -C origin add .
  git -C origin -c user.name=test -c user.email=test@example.com commit -qm 'The source as it stands'
}

# For grep. The source tree's name alone will not do, since /hybridpki is part of many innocent paths.
checkout_paths=(-F -e "$build" -e "$source/include" -e "$source/src" -e "$source/tools")

# Fails if a text file or a run path under a folder leads into the source or the build tree.
assert_self_contained() {
  if grep -rIl "${checkout_paths[@]}" "$1" || readelf -d "$1/bin/hybridctl" | grep "${checkout_paths[@]}"; then
    exit 1
  fi
}

# The Python package in the given folder issues and verifies, with the library that it finds by itself.
assert_python_works() {
  require_python pytest
  cat >test_installed.py <<'PYTHON'
import ssl, hybridpki
def test_it(hybrid_pki, tmp_path):
    assert hybrid_pki.verify(hybrid_pki.issue("www.example.com").certificate).ok
    ca = hybridpki.Ca.create(tmp_path / "ca", subject="CN=Root", base_url="https://ca.example.com", key_alg="ml-dsa-65")
    issued = ca.issue(hybridpki.create_request(hybridpki.Key.generate("ml-dsa-65"), san="www.example.com").csr)
    assert hybridpki.Verifier(ca.certificate).verify(issued.certificate, scope="post-quantum").ok
PYTHON
  test -e "$1/hybridpki/py.typed"
  env -u HYBRIDPKI_LIBRARY PYTHONPATH="$1" $python -m pytest -q -p no:cacheprovider test_installed.py
}

# In the installed tree at this absolute path, the tool, the C example and the Python package each issue and verify.
assert_each_issues_and_verifies() (
  require pkg-config
  cd "$(mktemp -d -p "$scratch")"
  tool=$1/bin/hybridctl
  "$tool" ca init --dir ca --subject CN=Root --base-url https://ca.example.com --signer-alg ecdsa-p256
  "$tool" request --subject CN=www.example.com --out www
  "$tool" issue --ca ca --csr www.csr --pq-csr www.pq.csr --out www
  "$tool" verify www.pem --trust ca/ca.pem --sidecar www.sidecar --offline

  module=$(find "$1" -name hybridpki-c.pc)
  read -ra flags < <(pkg-config --cflags --libs "$module")
  cc -std=c99 "$1/share/doc/hybridpki/examples/issue_in_c.c" "${flags[@]}"
  LD_LIBRARY_PATH=$(pkg-config --variable libdir "$module") ./a.out second-ca

  assert_python_works "$1/lib/python3/dist-packages"
)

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
