#!/usr/bin/env bash
# Usage: arm64.sh
# Builds the core for arm64 and runs its tests under qemu-user, in a bare Debian 13. Needs root.
set -euo pipefail

# shellcheck disable=SC2016  # The inner shell expands it.
"$(dirname "$0")/in-debian-13.sh" '
  dpkg --add-architecture arm64
  tools/packages.sh cmake g++-aarch64-linux-gnu make nlohmann-json3-dev openssl qemu-user \
    libgmock-dev:arm64 libgtest-dev:arm64 librapidcheck-dev:arm64 libssl-dev:arm64 libstdc++6:arm64
  export PKG_CONFIG_LIBDIR=/usr/lib/aarch64-linux-gnu/pkgconfig
  cmake -B build -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
    -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ -DHYBRIDPKI_WERROR=ON -DHYBRIDPKI_PRIVATE_OPENSSL=OFF \
    -DHYBRIDPKI_SERVICES=OFF -DHYBRIDPKI_EXAMPLES=OFF -DHYBRIDPKI_INSTALL=OFF
  cmake --build build --parallel "$(nproc)" --target core_test
  qemu-aarch64 build/bin/core_test --gtest_brief=1'
