#!/usr/bin/env bash
# libhybridpki.so exports what its header declares, and nothing else. The fourth argument is not empty if it has a
# private OpenSSL, and it must then ask for no other.
# shellcheck source=tests/package/common.sh
. "$(dirname "$0")/../package/common.sh"
library=$build/lib/libhybridpki.so

grep -v '^ *//' "$source/include/hybridpki.h" | grep -oP '\bhybridpki_\w+(?=\()' | sort >declared
test -s declared
nm -D --defined-only --just-symbols "$library" | sort | diff declared -
readelf -d "$library" >dynamic
grep 'SONAME.*\[libhybridpki\.so\.0\]' dynamic

if [[ -n ${4:-} ]]; then
  if grep -E 'libcrypto|libssl|RUNPATH|RPATH' dynamic; then exit 1; fi
  if nm -D --undefined-only "$library" | grep OPENSSL_; then exit 1; fi
fi
