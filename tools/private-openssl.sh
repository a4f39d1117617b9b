#!/usr/bin/env bash
# Usage: private-openssl.sh PREFIX
# Puts OpenSSL 3.5, shared and static, in PREFIX/{bin,include,lib} and leaves the system's alone. PREFIX appears whole or
# not at all. One that has only the shared libraries gains the static ones.
set -euo pipefail

prefix=$1
[[ -e $prefix/lib/libcrypto.so && -e $prefix/lib/libcrypto.a ]] && exit 0
mkdir -p "$(dirname "$prefix")"
work=$(mktemp -d "$prefix.XXXXXX")
trap 'rm -rf "$work"' EXIT
stage=$work/stage

# Debian 13's libcrypto.so needs one symbol that Debian 12's glibc lacks, so it is linked again from the static
# archive with that symbol renamed, exporting the same versioned names.
from_debian_packages() {
  "$(dirname "$0")/debian-packages.sh" "$work/root" libssl-dev libssl3t64 openssl
  local triplet libs
  triplet=$(cc -print-multiarch)
  libs=$work/root/usr/lib/$triplet
  mkdir -p "$stage"/{bin,include/openssl,lib}
  cp "$work"/root/usr/include/{.,"$triplet"}/openssl/*.h "$stage/include/openssl"
  cp "$libs/libssl.so.3" "$stage/lib"
  cp "$work/root/usr/share/doc/libssl3t64/copyright" "$stage"
  cp "$work/root/usr/bin/openssl" "$stage/bin"

  objcopy --redefine-sym __isoc23_strtol=strtol "$libs/libcrypto.a"
  cp "$libs"/lib{crypto,ssl}.a "$stage/lib"
  nm -D --defined-only "$libs/libcrypto.so.3" | awk '
    split($3, part, "@@") == 2 { names[part[2]] = names[part[2]] " " part[1] ";" }
    END { for (version in names) print version " { global:" names[version] (hidden++ ? "" : " local: *;") " };" }
  ' >"$work/exports.map"
  cc -shared -o "$stage/lib/libcrypto.so.3" -Wl,-soname,libcrypto.so.3 -Wl,--version-script,"$work/exports.map" \
    -Wl,-Bsymbolic,-z,defs,-z,nodelete,-z,relro,-z,now -Wl,--whole-archive "$libs/libcrypto.a" -Wl,--no-whole-archive \
    -l:libz.so.1 -l:libzstd.so.1
  ln -s libcrypto.so.3 "$stage/lib/libcrypto.so"
  ln -s libssl.so.3 "$stage/lib/libssl.so"
}

from_upstream_source() {
  local release=openssl-3.5.9
  curl -fsSL -o "$work/source.tar.gz" "https://github.com/openssl/openssl/releases/download/$release/$release.tar.gz"
  echo "603f5602e2eef00d77fbd429d34dcd5822bb301757a1bc9cdb24c670f1eb859a  $work/source.tar.gz" | sha256sum --check
  tar -xzf "$work/source.tar.gz" -C "$work"
  (cd "$work/$release" && ./Configure --prefix="$stage" --libdir=lib --openssldir=/etc/ssl shared no-tests no-docs &&
    make -j"$(nproc)" && make install_sw && cp LICENSE.txt "$stage/copyright")
}

if grep -qsx ID=debian /etc/os-release; then from_debian_packages; else from_upstream_source; fi
LD_LIBRARY_PATH=$stage/lib "$stage/bin/openssl" list -signature-algorithms | grep ML-DSA-65 >/dev/null
if [[ -e $prefix/lib/libcrypto.so ]]; then
  mv "$stage"/lib/lib{ssl,crypto}.a "$prefix/lib"
else
  mv -T "$stage" "$prefix"
fi
