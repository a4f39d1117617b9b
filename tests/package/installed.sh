#!/usr/bin/env bash
# An installed tree that has been moved serves CMake, pkg-config and Python.
# shellcheck source=tests/package/common.sh
. "$(dirname "$0")/common.sh"
require pkg-config

cmake --install "$build" --prefix "$scratch/first" >/dev/null
mv first moved
assert_self_contained moved
test -z "$(find moved/lib* -maxdepth 1 -name 'libcrypto*')"
test -s moved/share/man/man1/hybridctl.1
test -s moved/share/bash-completion/completions/hybridctl

# The installed tool finds crypto_mb if the built one does, and its licence comes with it.
diff <("$build/bin/hybridctl" --version) <(moved/bin/hybridctl --version)
find moved -name 'libcrypto_mb.so.*' -printf '%h/../Apache-2.0\0' | xargs -0 -r ls >/dev/null

# The installed module lets the stock openssl program verify a composite certificate.
if [[ -e $build/ossl-modules/hybridpki.so ]]; then
  openssl=(openssl)
  [[ ! -x ${4:-}/bin/openssl ]] || openssl=(env "LD_LIBRARY_PATH=$4/lib" "$4/bin/openssl")
  moved/bin/hybridctl ca init --dir composite --subject CN=Root --base-url https://ca.example.com --key-alg composite
  "${openssl[@]}" verify -provider-path "$(find "$scratch/moved" -name ossl-modules -not -path '*/openssl/*')" \
    -provider default -provider hybridpki -check_ss_sig -CAfile composite/ca.pem composite/ca.pem
fi

core_consumer 'find_package(hybridpki 0.1 REQUIRED COMPONENTS core)' -DCMAKE_PREFIX_PATH="$scratch/moved"

assert_each_issues_and_verifies "$scratch/moved"

# A project in C needs no C++ compiler, and none of the other libraries' headers.
mkdir in-c
cat >in-c/CMakeLists.txt <<CMAKE
cmake_minimum_required(VERSION 3.22)
project(in_c C)
find_package(hybridpki 0.1 REQUIRED COMPONENTS c)
add_executable(main "$source/examples/issue_in_c.c")
target_link_libraries(main PRIVATE hybridpki::c)
CMAKE
cmake -S in-c -B in-c/build -DCMAKE_PREFIX_PATH="$scratch/moved" --no-warn-unused-cli \
  -DCMAKE_DISABLE_FIND_PACKAGE_{OpenSSL,nlohmann_json}=ON
cmake --build in-c/build
in-c/build/main in-c/ca

# The blocks of one language in a page of the manual.
blocks() { awk -v fence="\`\`\`$1" '/^```/ { inside = ($0 == fence); next } inside' "$source/$2"; }
PATH=$scratch/moved/bin:$PATH

# The embedding guide, as it is written. It ends with what the guide shows.
mkdir embedding
blocks sh docs/guides/embedding.md >embedding.sh
(cd embedding && prefix=$scratch/moved bash -e ../embedding.sh) >embedding.out
diff <(tail -n 3 embedding.out) <(blocks text docs/guides/embedding.md | tail -n 3)

# The README's program, after the README's commands.
mkdir readme
cd readme
grep '^hybridctl ' "$source/README.md" | bash -e
blocks cpp README.md >main.cpp
cat >CMakeLists.txt <<'CMAKE'
cmake_minimum_required(VERSION 3.22)
project(readme CXX)
find_package(hybridpki REQUIRED COMPONENTS ca)
add_executable(main main.cpp)
target_link_libraries(main PRIVATE hybridpki::ca)
CMAKE
cmake -B build -DCMAKE_PREFIX_PATH="$scratch/moved"
cmake --build build
build/main

PKG_CONFIG_PATH=$(dirname "$(find "$scratch/moved" -name hybridpki.pc)")
export PKG_CONFIG_PATH
for pair in "hybridpki $source/examples/issue_and_verify.cpp" "hybridpki-services main.cpp"; do
  read -ra flags < <(pkg-config --cflags --libs "${pair%% *}")
  "$CXX" "${pair#* }" "${flags[@]}"
  ./a.out
done
