#!/usr/bin/env bash
# The .deb and the tarball hold a hybridctl, a C library and a Python package that need nothing of the checkout.
# shellcheck source=tests/package/common.sh
. "$(dirname "$0")/common.sh"
require dpkg-shlibdeps

cpack --config "$build/CPackConfig.cmake" -B packages
dpkg-deb --field packages/*.deb Depends | grep 'libcurl4.*libsqlite3'
dpkg-deb --extract packages/*.deb deb
mkdir tarball
tar -xf packages/*.tar.gz -C tarball --strip-components 1
for tree in deb/usr tarball; do
  assert_self_contained $tree
  if ldd $tree/bin/hybridctl | grep "${checkout_paths[@]}"; then exit 1; fi
  $tree/bin/hybridctl demo
done
assert_each_issues_and_verifies "$scratch/deb/usr"
